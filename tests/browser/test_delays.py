"""The widget on a page that is slow to load it, and on a line that loses messages."""

from playwright.sync_api import expect

from tests.browser.harness import StepperView

#: anywidget makes a URL of each widget's script, and gives the widget two seconds from then.
STALL = """(() => {
    const create = URL.createObjectURL;
    window.stalls = 0;
    URL.createObjectURL = (blob) => {
        if (blob.type === "text/javascript") {
            window.stalls++;
            for (const end = Date.now() + 2500; Date.now() < end; );
        }
        return create(blob);
    };
})()"""

#: Drops the kernel's next answer to a Stepper, as a server does past its rate limit.
LOSE_A_REPLY = """() => {
    const kernel = panel.sessionContext.session.kernel, handle = kernel._handleCommMsg;
    kernel._handleCommMsg = async (message) => {
        if (message.content.data.state?._reply) kernel._handleCommMsg = handle;
        else await handle.call(kernel, message);
    };
}"""


def test_a_stepper_and_a_debugger_work_however_late_they_start(open_lab):
    lab = open_lab()
    lab.context.add_init_script(STALL)
    lab.page.evaluate(STALL)
    cell = lab.run(
        "from lambda_em import debug, explore\n"
        "s, d = explore(), debug('outlier'); display(s, d); s.run.step();"
    )
    stepper, debugger = (StepperView(cell.locator(".lem-stepper").nth(i)) for i in range(2))
    stepper.at(1, "E")  # This step was sent while the page stood still.
    assert lab.page.evaluate("stalls") == 2
    stepper.button("Next").click()
    stepper.at(1, "W")
    second = lab.stepper("s.run.step(); s")
    for view in (stepper, second):
        view.at(1, "M")

    debugger.button("Start").click()
    debugger.button("Next").click()
    debugger.at(1, "E")
    sick = lab.value("id(d.stepper.run)")
    cell.locator(".lem-cure").first.click()
    lab.until(f"id(d.stepper.run) != {sick}")
    debugger.at(*lab.value("[(t := d.stepper.run[d.stepper.index]).iteration, t.phase]"))

    lab.command("docmanager:save")
    lab.open()
    stepper.at(1, "M")
    lab.eventually(lambda: lab.page.evaluate("stalls") >= 2, "The reload was not stalled")
    stepper.button("Next").click()
    stepper.at(2, "E")
    expect(stepper(".lem-notice")).to_be_hidden()


def test_a_lost_reply_is_fetched_again(lab):
    view = lab.stepper("s = explore(); s")
    lab.page.evaluate(LOSE_A_REPLY)
    view.button("Next").click()
    view.at(1, "E")
    expect(view(".lem-notice")).to_be_hidden()
