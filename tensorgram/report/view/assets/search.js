// Find a query in a pair, as whole words or as part of one.

const [WHOLE, PARTIAL] = ["whole", "partial"];
const WORD_CHARACTER = /[\p{L}\p{M}\p{N}]/u;

/**
 * The folded tokens as one string, with each token's [start, stop] in it. A space stands only
 * between two words of a script that has spaces, so that "l'été" finds the tokens "l'" and "été".
 */
function searchable(tokens) {
  const needsSpace = letter => WORD_CHARACTER.test(letter) && !UNSPACED.test(letter);
  let text = "", last = "";
  const spans = tokens.map(folded).map(token => {
    const letters = [...token];
    if (needsSpace(last) && needsSpace(letters[0] ?? "")) text += " ";
    text += token;
    last = letters.at(-1) ?? last;
    return [text.length - token.length, text.length];
  });
  return { text, spans };
}

/** Each place where the query stands in a side: whether as whole words, and in which tokens. */
function hitsIn(pair, side, query) {
  pair.searchable ??= [0, 1].map(k => searchable(tokensOf(pair, k)));
  const { text, spans } = pair.searchable[side], hits = [];
  for (let at = query ? text.indexOf(query) : -1; at >= 0; at = text.indexOf(query, at + 1)) {
    const stop = at + query.length;
    const tokens = [...spans.keys()].filter(k => spans[k][0] < stop && spans[k][1] > at);
    const isWhole = spans[tokens[0]][0] === at && spans[tokens.at(-1)][1] === stop;
    hits.push({ kind: isWhole ? WHOLE : PARTIAL, side, tokens });
  }
  return hits;
}

/** The pair's hits on whole words, or else those on parts of words. */
function hitsOf(pair, query) {
  const hits = [0, 1].flatMap(side => hitsIn(pair, side, query));
  const whole = hits.filter(hit => hit.kind === WHOLE);
  return whole.length ? whole : hits;
}
