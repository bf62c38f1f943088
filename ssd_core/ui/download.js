const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// The click may have ended an edit, which belongs in the file.
async function editsSaved() {
  await pause(250);
  for (let waits = 0; waits < 50; waits++) {
    if (!document.querySelector('[data-test-script-state="running"], [data-test-script-state="rerunRequested"]')) return;
    await pause(100);
  }
}

async function save({ address, filename }) {
  const response = await fetch(address).catch(() => {
    throw new Error("Trialfront did not answer. Check that it is still running, and try again.");
  });
  if (response.status === 401) throw new Error("Your login has ended. Reload the page.");
  if (!response.ok) throw new Error(await response.text());
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export default function ({ data, parentElement }) {
  const [button, label, trouble] = ["button", "span", "p"].map((tag) => parentElement.querySelector(tag));
  button.offer = data;
  button.classList.toggle("primary", data.isPrimary);
  label.textContent = data.label;
  button.onclick = async () => {
    button.disabled = true;
    trouble.textContent = "";
    await editsSaved();
    await save(button.offer).catch((error) => (trouble.textContent = error.message));
    button.disabled = false;
  };
}
