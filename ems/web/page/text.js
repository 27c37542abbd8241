// English stands where it is used, and is the key to the Chinese. The daemon words the rest itself.

import { language } from "./preferences.js";
import chinese from "./zh-TW.js"; // served from the catalogue in ems/language

const translate = (english) => (language() === "zh-TW" && chinese[english]) || english;

export const say = (template, values = {}) => translate(template).replace(/{(\w+)}/g, (_, name) => values[name]);

/** From the daemon's words in each language. A number stays on one line with its unit. */
export const pick = (words) => words[language()].replace(/(\d) (kWh?)\b/g, "$1\u00a0$2");

const marked = (selector, read) => [...document.querySelectorAll(selector)].map((node) => [node, read(node)]);
const texts = marked("[data-say]", (node) => node.textContent.trim().replace(/\s+/g, " "));
const labels = marked("[aria-label]", (node) => node.ariaLabel);

export function translatePage() {
  document.documentElement.lang = language();
  for (const [node, english] of texts) node.textContent = translate(english);
  for (const [node, english] of labels) node.ariaLabel = translate(english);
}
