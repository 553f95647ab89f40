// The user's data file. It stays in this browser tab, and is sent along with each job that reads it.
(() => {
  const { components, update, use } = hivdash;
  const h = React.createElement;
  const MAX_BYTES = 10 * 2 ** 20;

  function remember(file) {
    try {
      sessionStorage.removeItem("hivdash.file");
      if (file) sessionStorage.setItem("hivdash.file", JSON.stringify(file));
    } catch {
      // Too large to keep, or storage is off: it will not survive a reload.
    }
  }
  try {
    hivdash.state.file = JSON.parse(sessionStorage.getItem("hivdash.file"));
  } catch {
    // Storage is off.
  }

  const base64 = (blob) =>
    new Promise((resolve, reject) => {
      const reader = Object.assign(new FileReader(), { onerror: reject, onload: () => resolve(reader.result.split(";base64,")[1] ?? "") });
      reader.readAsDataURL(blob);
    });

  components.Upload = ({ clears, children }) => {
    const name = use((s) => s.file?.name);
    const [problem, setProblem] = React.useState("");
    const typing = React.useRef();

    async function load(blob, fileName) {
      if (blob.size > MAX_BYTES) return setProblem("The file is over the limit of 10 MB; keep only the rows or the sheet that you need.");
      if (!blob.size) return setProblem("The file is empty.");
      const data = await base64(blob).catch(() => null);
      setProblem(data ? "" : "The file could not be opened.");
      if (!data) return;
      hivdash.edit(hivdash.cleared(clears));
      await hivdash.settled();
      const file = { name: fileName, data, id: `${Date.now()}` };
      remember(file);
      update({ file });
    }

    async function loadExample() {
      const response = await fetch(`${hivdash.root}api/v1/example.csv`).catch(() => null);
      if (!response?.ok) return setProblem("The server is not answering; try again in a moment.");
      load(await response.blob(), "synthetic-example.csv");
    }

    function onFiles([file]) {
      if (file) load(file, file.name);
    }

    function onPaste({ target: { value } }) {
      clearTimeout(typing.current);
      if (value.trim()) typing.current = setTimeout(load, 400, new Blob([value]), "pasted.tsv");
    }

    const picker = h("input", {
      type: "file",
      className: "hidden",
      accept: ".csv,.tsv,.txt,.xlsx,.zip",
      onChange: ({ target }) => (onFiles(target.files), (target.value = "")),
    });
    return h(
      "div",
      { className: "stack" },
      h(
        "div",
        {
          className: "drop row",
          onDragOver: (event) => event.preventDefault(),
          onDrop: (event) => (event.preventDefault(), onFiles(event.dataTransfer.files)),
        },
        h("label", { className: "button primary" }, "Choose or drop a file", picker),
        h("textarea", { rows: 1, "aria-label": "Paste from a spreadsheet", placeholder: "or paste from a spreadsheet", onChange: onPaste }),
        h("button", { type: "button", onClick: loadExample }, "Try a synthetic example"),
      ),
      problem && h("p", { className: "alert", role: "alert" }, problem),
      name ? h("p", null, "File: ", h("b", null, name)) : children,
    );
  };
})();
