// What a script needs to read naturally: its direction, and whether words have spaces between them.

const ofScripts = names => names.split(" ").map(name => `\\p{sc=${name}}`).join("");
const RIGHT_TO_LEFT_SCRIPTS = ["Arab", "Hebr", "Syrc", "Thaa", "Nkoo", "Adlm", "Rohg"];
const RIGHT_TO_LEFT = new RegExp(`[${ofScripts(RIGHT_TO_LEFT_SCRIPTS.join(" "))}]`, "u");
const EAST_ASIAN = `${ofScripts("Hani Hira Kana")}\\u3001-\\u303f\\u30fb\\u30fc\\uff01-\\uff60`;
const UPRIGHT = new RegExp(`[${EAST_ASIAN}${ofScripts("Hang")}]`, "u");
const UNSPACED = new RegExp(`[${EAST_ASIAN}${ofScripts("Thai Laoo Khmr Mymr Tibt")}]`, "u");

function isRightToLeft(language) {
  try {
    return RIGHT_TO_LEFT_SCRIPTS.includes(new Intl.Locale(language).maximize().script);
  } catch {
    return false;  // the language is unknown
  }
}

/** By most words outside tags, not by the first, which may be a foreign name. */
function isMostlyRightToLeft(text) {
  const words = text.replace(/<[^<>]*>/g, " ").split(" ").filter(token => /\p{L}/u.test(token));
  return 2 * words.filter(word => RIGHT_TO_LEFT.test(word)).length >= (words.length || 1);
}

/** What stands before each token: as in the original if `gaps` records that, else a guess. */
function spacing(tokens, gaps) {
  if (Array.isArray(gaps)) return gaps.map(visible);
  return tokens.map((token, k) => {
    if (k === 0) return "";
    if (gaps) return gaps[k] === "1" ? " " : "";
    return UNSPACED.test([...tokens[k - 1]].pop()) && UNSPACED.test([...token][0]) ? "" : " ";
  });
}

/** Characters that would break the line, or turn the rest of it around, get a visible stand-in. */
function visible(text) {
  return text.replace(/[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, "\ufffd");
}

const ALIKE = { "ٱ": "ا", "ى": "ي", "ی": "ي", "ک": "ك", "ß": "ss", "ς": "σ", "’": "'" };

/** For searching: without case, accents, vowel points or hamza, and with one form of each letter. */
function folded(text) {
  const marks = /[\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u0640\u064b-\u0655\u0670]/g;
  const bare = text.normalize("NFKD").toLowerCase().replace(marks, "").normalize("NFC");
  return bare.replace(/[ٱىیکßς’]/g, letter => ALIKE[letter]).replace(/\s+/g, " ").trim();
}
