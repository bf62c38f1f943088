const CHECKS_BEFORE_RELOADING = 3;

export default function () {
  let blankChecks = 0;
  window.trialfrontRecovery ??= setInterval(() => {
    const isDrawn = document.querySelector("[class*=st-key-page_]");
    const isRunning = document.querySelector("[data-test-script-state=running]");
    blankChecks = isDrawn || isRunning ? 0 : blankChecks + 1;
    if (blankChecks === CHECKS_BEFORE_RELOADING) location.reload();
  }, 1000);
}
