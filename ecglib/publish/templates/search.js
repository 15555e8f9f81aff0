// Ranks the book's sections for Sphinx's search page. Sphinx itself lists, in alphabetical order,
// every page that has the words. The stemmer and the stop words are still Sphinx's.
"use strict";

const SECTIONS = {{ sections|tojson }};
const MOST_RESULTS = 20;
const QUESTION_WORDS = "what why how when which does do i my can mean means".split(" ");

function search(query) {
  const stemmer = new Stemmer();
  const words = (text) => splitQuery(text.toLowerCase());
  const isContent = (word) => !stopwords.includes(word) && !QUESTION_WORDS.includes(word);
  const known = new Map();
  const stem = (word) => known.get(word) ?? known.set(word, stemmer.stemWord(word)).get(word);
  const stems = (text) => words(text).filter(isContent).map(stem);
  const sections = SECTIONS.map((section) => ({
    ...section,
    inTitle: stems(section.title),
    inPage: stems(section.page),
    inText: stems(section.text),
  }));

  // The terms of one glossary entry are synonyms, so "heart attack" also finds "infarct".
  const asked = stems(query);
  const phrasings = [asked];
  const entries = sections.filter((section) =>
    section.terms.some((term) => asked.length && stems(term).join() === asked.join()));
  for (const entry of entries) phrasings.push(...entry.terms.map(stems));

  // BM25, with headings counted more, and less for a section that lacks some of the words.
  const count = (list, word) => list.filter((other) => other === word).length;
  const rarity = new Map(phrasings.flat().map((word) => {
    const having = sections.filter((section) => section.inText.includes(word)).length;
    return [word, Math.log(1 + sections.length / (1 + having))];
  }));
  function score(section, phrasing) {
    let sum = 0, found = 0, most = 0;
    for (const word of phrasing) {
      const n = count(section.inText, word), inTitle = section.inTitle.includes(word);
      const share = n / (n + 0.8 + section.inText.length / 150);
      sum += rarity.get(word) * (share + 0.8 * inTitle + 0.5 * section.inPage.includes(word));
      most += rarity.get(word);
      if (n || inTitle) found += rarity.get(word);
    }
    return (phrasing === asked ? 1 : 0.7) * (sum / most) * (found / most) ** 2 || 0;
  }
  for (const section of sections) {
    section.score = section.weight * Math.max(...phrasings.map((one) => score(section, one)));
    if (entries.includes(section)) section.score += 10;
  }
  const ranked = sections.filter((section) => section.score).sort((a, b) => b.score - a.score);

  const wanted = new Set(phrasings.flat());
  const matches = (sentence) => new Set(stems(sentence).filter((word) => wanted.has(word))).size;
  for (const section of ranked.slice(0, MOST_RESULTS)) {
    const sentences = section.text.split(/(?<=[.?!])\s+|\n/);
    const best = entries.includes(section)
      ? sentences[0]
      : sentences.reduce((one, other) => (matches(other) > matches(one) ? other : one));
    const [item, link, context] = ["li", "a", "p"].map((tag) => document.createElement(tag));
    link.href = section.url;
    link.textContent = [...new Set([section.page, section.title])].join(" › ");
    context.className = "context";
    context.textContent = best.length > 300 ? `${best.slice(0, 300)}…` : best;
    item.append(link, context);
    Search.output.append(item);
  }
  document.getElementById("search-progress")?.replaceChildren();
  Search.stopPulse();
  Search.title.textContent = "Search results";
  Search.status.textContent = ranked.length
    ? "The best matches come first."
    : "Nothing was found. Check the spelling, try other words, or look in the glossary.";
}

document.addEventListener("DOMContentLoaded", () => (Search.query = search));
