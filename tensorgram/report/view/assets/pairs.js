// The page's pairs. Each has
//   line     its number, from 1
//   texts    the source's and the target's tokens, with spaces between
//   links    as in "0-0 1?2"
// and may have
//   second, gold   more links
//   percents       the probability of each of `links`
//   gaps           for each side and token, "1" if a space stood before it; or, where codes
//                  stood among the tokens, the text before each and after the last
//   score, skipped
//   id             of its unit in the user's file
//   findings       see findings.js
// In memory, links are a Map from "i j" to SURE or POSSIBLE.

const DATA = JSON.parse(byId("data").textContent);
const PAIRS = DATA.pairs;
const BY_LINE = new Map(PAIRS.map(pair => [pair.line, pair]));
const PLACES = new Map(PAIRS.map((pair, place) => [pair, place]));
const BY_DIGEST = new Map(DATA.digests.map(digest => [digest, []]));  // the pairs with one text
PAIRS.forEach((pair, place) => BY_DIGEST.get(DATA.digests[place]).push(pair));
const [SURE, POSSIBLE] = ["-", "?"];

const anyPairHas = field => PAIRS.some(pair => field in pair);
const tokensOf = (pair, side) => pair.texts[side].split(" ").filter(Boolean);
const isEditable = pair => !pair.skipped && pair.texts.every(Boolean);
const positions = key => key.split(" ").map(Number);

function parseLinks(text) {
  const links = new Map();
  for (const [, i, kind, j] of text.matchAll(/(\d+)([-?])(\d+)/g)) links.set(`${i} ${j}`, kind);
  return links;
}

function writeLinks(links) {
  return [...links]
    .map(([key, kind]) => [...positions(key), kind])
    .sort((a, b) => a[0] - b[0] || a[1] - b[1])
    .map(([i, j, kind]) => `${i}${kind}${j}`)
    .join(" ");
}

/** Every link of either set, with its role: "both", "extra", "missing", or gold's "allowed". */
function compared(links, others, isGold) {
  const marks = [];
  for (const [key, kind] of others ?? []) {
    if (links.has(key)) continue;
    marks.push({ key, kind, role: isGold && kind === POSSIBLE ? "allowed" : "missing" });
  }
  for (const [key, kind] of links) {
    marks.push({ key, kind, role: !others || others.has(key) ? "both" : "extra" });
  }
  return marks;
}

/** Against "gold", the links that AER counts as wrong or missed. Undefined without that set. */
function disagreements(pair, text, field) {
  if (!(field in pair)) return undefined;
  const marks = compared(parseLinks(text), parseLinks(pair[field]), field === "gold");
  return marks.filter(mark => mark.role === "extra" || mark.role === "missing").length;
}

/** Whether each side of the page is in a language that runs from right to left. */
const RUNS_LEFT = [0, 1].map(side => isRightToLeft(DATA.languages[side])
  || isMostlyRightToLeft(PAIRS.slice(0, 200).map(pair => pair.texts[side]).join(" ")));

/** The side's direction, unless this text is in another script altogether. */
function direction(pair, side) {
  const text = pair.texts[side];
  return (RUNS_LEFT[side] ? RIGHT_TO_LEFT.test(text) : isMostlyRightToLeft(text)) ? "rtl" : "ltr";
}

function sentence(tag, pair, side, wrap = visible) {
  const tokens = tokensOf(pair, side), before = spacing(tokens, pair.gaps?.[side]);
  const parts = tokens.flatMap((token, k) => [before[k], wrap(token, k)]);
  return html(tag, { dir: direction(pair, side), lang: DATA.languages[side] ?? "" }, ...parts, before[tokens.length] ?? "");
}

function wordNode(token, side, position) {
  const lang = DATA.languages[side] ?? "";
  return html("span", { class: "word", lang, "data-side": side, "data-at": position }, visible(token));
}
