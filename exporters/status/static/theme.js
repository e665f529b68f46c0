// Not a module: it has to run before the first paint, or a dark room gets a white flash.
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const asked = new URLSearchParams(location.search).get("theme");
  let chosen = null;

  // A browser that refuses storage throws on any use of it; the choice then lasts as long as the page.
  const choose = (theme) => {
    chosen = theme;
    try {
      if (theme) localStorage.setItem("holdoff-theme", theme);
      else chosen = localStorage.getItem("holdoff-theme");
    } catch {}
    apply();
  };
  const apply = () => {
    const dark = chosen === "dark" || (chosen !== "light" && system.matches);
    document.documentElement.dataset.theme = dark ? "dark" : "light";
  };

  choose(asked);
  system.addEventListener("change", apply);
  addEventListener("click", ({ target }) => {
    if (!target.closest("#theme")) return;
    const dark = document.documentElement.dataset.theme !== "dark";
    choose(dark === system.matches ? "system" : dark ? "dark" : "light");
  });
}
