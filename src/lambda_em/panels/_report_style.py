"""The look of the debugger's report, which follows the Stepper's in js/styles/theme.css."""

REPORT_SHEET = """<style>
.lem-debugger .lem-stepper { --lem-height: clamp(250px, 100vh - 460px, 520px) }
.lem-debugger:has(.lem-tall) .lem-stepper { --lem-height: clamp(220px, 100vh - 500px, 520px) }
.lem-panel-first > :nth-child(-n + 3) { order: -2 }
.lem-panel-first > .lem-tabs { order: -1 }
.lem-findings {
  --lem-paper: var(--colab-primary-surface-color, var(--jp-layout-color1, #fff));
  --lem-ink: var(--jp-ui-font-color1, #1d1d1f);
  --lem-line: color-mix(in srgb, var(--lem-ink) 28%, var(--lem-paper));
  --lem-yes: #007a5a;
  --lem-no: #b84e00;
}
.lem-debugger > .lem-findings { width: auto !important; margin: 0 6px !important; border: none }
.lem-findings :is(.widget-html, .widget-box, .widget-hprogress) {
  flex: none; margin: 0; overflow: visible;
}
.lem-findings .widget-html-content { min-width: 0; line-height: 0 }
.lem-findings .lem-text { font-size: 14px; line-height: 18px }
.lem-findings .lem-head { align-items: center; gap: 0 8px; min-height: 30px; flex-wrap: wrap }
.lem-findings .lem-verdict { flex: 1 1 auto }
.lem-findings .lem-verdict .lem-text { font-size: 18px; line-height: 24px }
.lem-findings .lem-head > .widget-html:not(.lem-verdict) .lem-text { font-size: 13px }
.lem-findings .lem-list {
  box-sizing: border-box; min-height: 180px; max-height: 260px; padding: 2px 8px;
  justify-content: space-between; overflow: hidden auto;
  border: 1px solid var(--lem-line); border-radius: 6px;
  /* Some systems hide scroll bars, so a shadow tells of more below. At the end it is covered. */
  background:
    linear-gradient(transparent, var(--lem-paper) 30%) bottom / 100% 24px local,
    linear-gradient(transparent, #888a) bottom / 100% 14px scroll;
  background-repeat: no-repeat; background-color: var(--lem-paper);
}
.lem-findings.lem-tall .lem-list { min-height: 260px }
.lem-findings .lem-list:has(details[open], .lem-unfolded) { max-height: 480px }
.lem-findings .lem-question { flex: 1 0 auto; justify-content: center }
.lem-question + :is(.lem-question, .widget-html) { border-top: 1px solid #8883 }
.lem-question > .widget-hbox:first-child { align-items: center; min-height: 23px }
.lem-findings .lem-question > .widget-hbox:first-child > .widget-html { flex: 1 1 0; min-width: 0 }
.lem-answer { display: flex; align-items: baseline; gap: 0 8px; padding: 2px 0 }
.lem-answer > b { flex: none; min-width: 240px }
.lem-answer > div { flex: 1 1 0; min-width: 0 }
.lem-answer.lem-no > div { font-weight: 600 }
.lem-findings .lem-answer > .lem-mark {
  flex: none; box-sizing: border-box; width: 112px; margin: 0; border-radius: 10px;
  box-shadow: inset 0 0 0 1px var(--lem-line); font-size: 13px; text-align: center;
}
.lem-findings .lem-yes > .lem-mark { color: #fff; background: var(--lem-yes); font-weight: 600 }
.lem-findings .lem-no > .lem-mark { color: #fff; background: var(--lem-no); font-weight: 600 }
.lem-findings .lem-offers { flex-wrap: wrap; align-items: center; gap: 4px; min-height: 42px }
.lem-findings .widget-button {
  flex: none; height: 24px; margin: 0; padding: 0 8px; line-height: 20px; font-size: 14px;
  border: 1px solid var(--lem-line); border-radius: 5px; box-shadow: none;
  color: var(--lem-ink); background: var(--lem-paper);
}
.lem-findings .widget-button:hover { background: #8882 }
.lem-findings .lem-offers .widget-button { min-height: 36px }
.lem-findings .widget-button.lem-cure {
  max-width: 100%; height: auto; padding: 0 6px; border-left: 5px solid #888;
  font-size: 12px; line-height: 16px; text-align: left; white-space: pre-wrap;
}
.lem-findings .widget-button.lem-healthy { border-left-color: #009e73 }
.lem-findings .lem-cure::first-line { font-weight: 600 }
.lem-findings .lem-detail-of, .lem-findings .lem-detail-of > summary { display: inline }
.lem-findings .lem-detail-of > summary { color: var(--jp-content-link-color, #1a6bc0) }
.lem-findings .lem-detail-of > p { margin: 2px 0; padding: 2px 8px; background: #8882 }
.lem-findings .lem-text pre { margin: 2px 0; padding: 4px 8px; background: #8882; user-select: all }
.lem-findings .lem-text > pre { display: inline-block; padding: 1px 6px; vertical-align: middle }
.lem-findings { container-type: inline-size }
@container (max-width: 700px) {
  .lem-answer { flex-wrap: wrap }
  .lem-answer > div { flex-basis: 100% }
  .lem-answer > b { flex: 1 1 0 }
  .lem-findings .lem-list { max-height: 420px }
}
</style>"""
