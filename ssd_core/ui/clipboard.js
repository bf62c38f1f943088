// A page that is served over plain HTTP to another machine has no navigator.clipboard.
async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  const area = document.body.appendChild(Object.assign(document.createElement("textarea"), { value: text }));
  area.select();
  const isCopied = document.execCommand("copy");
  area.remove();
  if (!isCopied) throw new Error("refused");
}

export default function ({ data, parentElement }) {
  const button = parentElement.querySelector("button");
  if (button.text !== data.text) {
    // The click may have ended an edit, whose text has only now arrived.
    if (Date.now() - button.clickedAt < 3000) copy(data.text).catch(() => (button.textContent = data.label));
    else button.textContent = data.label;
  }
  button.text = data.text;
  button.onclick = () => {
    button.clickedAt = Date.now();
    copy(button.text).then(
      () => (button.textContent = "Copied"),
      () => (button.textContent = "Select the text to copy it"),
    );
  };
}
