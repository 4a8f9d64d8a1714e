// What `tensorgram check` found in a pair. A finding has
//   kind, confidence, text, note
//   side           0 or 1
//   first, stop    its tokens; none for a tag, which is no token

const findingsOf = (pair, kind) =>
  (pair.findings ?? []).filter(finding => !kind || finding.kind === kind);

/** Undefined if it has no finding of that kind. */
function likeliestFinding(pair, kind) {
  return findingsOf(pair, kind).sort((a, b) => b.confidence - a.confidence)[0];
}

const named = finding => `${finding.kind} ${Math.round(100 * finding.confidence)}%`;

function markFindings(word, pair, side, at) {
  const own = findingsOf(pair).filter(f => f.side === side && f.first <= at && at < f.stop);
  word.classList.toggle("flagged", own.length > 0);
  if (own.length) word.title = own.map(named).join(", ");
}

function findingItems(pair) {
  return findingsOf(pair).map(finding => html("li", {},
    html("strong", {}, named(finding)), ` in the ${["source", "target"][finding.side]}: `,
    html("bdi", { class: "flagged" }, visible(finding.text)), " ", visible(finding.note)));
}
