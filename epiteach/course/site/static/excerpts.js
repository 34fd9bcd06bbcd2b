// Sphinx cuts a search result's excerpt from the page's bare text. Leave out what is not the
// lesson's own, drop a formula that the cut has halved, and typeset the others.
{
  const cut = Search.makeSearchSummary;
  Search.makeSearchSummary = (html, keywords, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    page.querySelectorAll(".onlyprint, .buttons, .bd-header-article").forEach((x) => x.remove());
    // The glossary may lead to a lesson that lacks the words. "" is then found, at the page's start.
    const text = page.documentElement.outerHTML.replace(/\s+/g, " ");
    const excerpt = cut(text, ["", ...keywords], anchor);
    if (excerpt) {
      excerpt.textContent = excerpt.textContent
        .replace(/^(?:(?!\\[([]).)*?\\[)\]]/s, "...")
        .replace(/\\[([](?:(?!\\[)\]]).)*$/s, "...");
      MathJax.startup.promise = MathJax.startup.promise
        .then(() => new Promise((inPlace) => setTimeout(inPlace)))
        .then(() => MathJax.typesetPromise([excerpt]));
    }
    return excerpt;
  };
}
