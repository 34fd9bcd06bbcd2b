// The order of search results. Sphinx loads this file after its own search script, because the
// setting html_search_scorer names it. The order is:
//
//   1. An entry of the API reference whose name is what was typed.
//   2. What search.py has indexed under a term of the glossary: whole names, and then parts of names.
//   3. An entry whose name differs from what was typed only in capitals, or by spaces for "_".
//   4. All else, in Sphinx's own order. Those scores are below 30.
//
// Sphinx sorts equal scores by title, so the lessons come first, in the order of their numbers.
{
  const SAME_NAME = 200;
  const WHOLE_TERM = 100; // the score that Sphinx gives to an index entry that matches exactly
  const PART_OF_TERM = 50;
  const SIMILAR_NAME = 40;

  // Positions in the array that describes a result.
  const TITLE = 1;
  const DESCRIPTION = 3;

  // "et.fit(problem)" and "epiteach.fit" both mean "fit". No name in the index begins with "et",
  // and Sphinx finds only the names that hold every word of the query.
  const withoutPackage = (query) => query.trim().replace(/^(et|epiteach)\./i, "");
  const withoutCall = (query) => query.replace(/^([\w.]+)\(.*$/, "$1");
  const plain = (query) => withoutCall(withoutPackage(query));

  const splitIntoWords = splitQuery;
  splitQuery = (query) => splitIntoWords(plain(query));

  const scoreByName = (fullName, score) => {
    const typed = plain(new URLSearchParams(location.search).get("q") ?? "");
    // Of two entries with the same last name, such as rt and Model.rt, the shorter comes first.
    const depth = fullName.split(".").length;
    if (fullName.endsWith(`.${typed}`)) return SAME_NAME - depth;
    const similar = typed.toLowerCase().replaceAll(" ", "_");
    if (fullName.toLowerCase().endsWith(`.${similar}`)) return SIMILAR_NAME - depth;
    return score;
  };

  Scorer.score = (result) => {
    const [, title, anchor, description, score, , kind] = result;

    // An entry looks the same whether its name or a term has found it, so Sphinx lists it once.
    if (kind === SearchResultKind.object) {
      result[DESCRIPTION] = description.replace(/^Python \w+, /, "");
      return scoreByName(title, score);
    }
    if (kind === SearchResultKind.index) {
      if (anchor.startsWith("#epiteach.")) {
        result[TITLE] = anchor.slice(1);
        result[DESCRIPTION] = `in ${title}`;
      }
      return score === WHOLE_TERM ? WHOLE_TERM : PART_OF_TERM;
    }
    return score;
  };
}
