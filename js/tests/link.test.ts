import assert from "node:assert/strict";
import { test } from "node:test";
import { Link } from "../link.ts";

function connect(context) {
  context.mock.timers.enable({ apis: ["setTimeout", "Date"] });
  const sent = [];
  const link = new Link({ send: (request) => sent.push(request), isGone: () => false }, () => {});
  return { link, sent, answer: () => link.receive({ id: sent.at(-1).id }) };
}

test("one request is outstanding, and a waiting goto gives way to a newer one", (context) => {
  const { link, sent, answer } = connect(context);
  for (const index of [1, 2, 3]) link.ask({ type: "goto", index });
  link.ask({ type: "lam", lam: 2 });
  link.ask({ type: "lam", lam: 3 });
  assert.equal(sent.length, 1);
  while (!link.idle) answer();
  assert.deepEqual(
    sent.map(({ index, lam }) => index ?? lam),
    [1, 3, 2, 3],
  );
});

test("a reply meant for another tab is ignored", (context) => {
  const { link } = connect(context);
  link.ask({ type: "code" });
  link.receive({ id: "other-1" });
  assert.equal(link.idle, false);
});

test("silence makes it busy, and a reply makes it live again", (context) => {
  const { link, answer } = connect(context);
  link.ask({ type: "sync" });
  context.mock.timers.tick(2000);
  assert.equal(link.health, "live", "nobody waits for a background request");
  link.ask({ type: "goto", index: 1 });
  context.mock.timers.tick(1000);
  assert.equal(link.health, "busy");
  answer();
  assert.equal(link.health, "live");
});

test("a lost reply does not block the next action for ever", (context) => {
  const { link, sent } = connect(context);
  link.ask({ type: "goto", index: 1 });
  context.mock.timers.tick(6000);
  link.ask({ type: "goto", index: 2 });
  assert.equal(sent.length, 2);
});
