import assert from "node:assert/strict";
import { test } from "node:test";
import { Link } from "../link.ts";

function connect(context) {
  context.mock.timers.enable({ apis: ["setTimeout", "Date"] });
  const sent = [];
  const resent = [];
  const kernel = { status: "unknown" };
  const line = {
    send: (request) => sent.push(request),
    resend: (id) => resent.push(id),
    status: () => kernel.status,
    isGone: () => false,
  };
  const link = new Link(line, () => {});
  /** In small steps, as on a page that is keeping up. */
  const wait = (ms) => {
    for (let passed = 0; passed < ms; passed += 100) context.mock.timers.tick(100);
  };
  return { link, sent, resent, kernel, wait, answer: () => link.receive({ id: sent.at(-1).id }) };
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

test("the kernel is called busy only while its host says so", (context) => {
  const { link, kernel, wait } = connect(context);
  link.ask({ type: "goto", index: 1 });
  const delays = {
    unknown: "unknown",
    busy: "busy",
    idle: "unknown",
    disconnected: "disconnected",
  };
  for (const [status, delay] of Object.entries(delays)) {
    kernel.status = status;
    assert.equal(link.delay, "unknown", "the status before this one is dropped at once");
    wait(1500);
    assert.deepEqual([link.health, link.delay], ["busy", delay]);
  }
});

test("a page that stood still does not trust the status that it last heard", (context) => {
  const { link, kernel } = connect(context);
  kernel.status = "busy";
  link.ask({ type: "goto", index: 1 });
  for (const stall of [3000, 3000]) {
    context.mock.timers.tick(stall);
    assert.equal(link.delay, "unknown");
  }
});

for (const [status, counts] of Object.entries({ idle: [1, 1], unknown: [0, 1], busy: [0, 0] })) {
  test(`an overdue reply is asked for again at most once, when the kernel is ${status}`, (context) => {
    const { link, sent, resent, kernel, wait } = connect(context);
    kernel.status = status;
    link.ask({ type: "goto", index: 1 });
    for (const [i, ms] of [2000, 60_000].entries()) {
      wait(ms);
      assert.deepEqual(resent, Array(counts[i]).fill(sent[0].id));
    }
  });
}

test("an overdue reply is asked for again after each reconnection", (context) => {
  const { link, resent, kernel, wait } = connect(context);
  link.ask({ type: "goto", index: 1 });
  for (const status of ["idle", "disconnected", "idle"]) {
    kernel.status = status;
    wait(2000);
  }
  assert.equal(resent.length, 2);
});
