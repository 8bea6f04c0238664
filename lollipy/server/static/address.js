// The page's address, which keeps the view and the vertex so that it can be passed on, and the dialog for a token.

import { hasToken, parse, spell, useToken } from "./api.js";
import { $, write } from "./page.js";

const TOKEN = /(?:^|&)token=(.*?)(?=&(?:view|id)=|$)/; // a token may hold + and &

let wasGiven = hasToken();

export function readAddress() {
  const text = location.hash.slice(1);
  const token = text.match(TOKEN)?.[1];
  if (token !== undefined) {
    takeToken(orElse(decodeURIComponent, token));
    $("login").close();
  }
  const given = new URLSearchParams(text.replace(TOKEN, ""));
  return { view: given.get("view") ?? "main", vertex: given.has("id") ? vertexIn(given.get("id")) : null };
}

/** With `isStep`, Back returns to the address before. */
export function writeAddress({ view, vertex }, isStep) {
  const hash = `#${new URLSearchParams({ view, ...(vertex !== null && { id: spell(vertex) }) })}`;
  if (hash !== location.hash) history[isStep ? "pushState" : "replaceState"](null, "", hash);
}

export async function askForToken() {
  write($("login-note"), wasGiven ? "That token was not accepted." : "A token for reading is enough to look.");
  $("token").value = "";
  $("login").showModal();
  await new Promise((closed) => ($("login").onclose = closed));
}

function takeToken(token) {
  useToken(token);
  wasGiven = true;
}

/** An id is JSON. Any other text stands for itself. */
function vertexIn(text) {
  const id = orElse(parse, text);
  const isInteger = (Number.isSafeInteger(id) || typeof id === "bigint") && id > -(2n ** 63n) && id < 2n ** 64n;
  return isInteger || (typeof id === "string" && id.isWellFormed()) ? id : text;
}

function orElse(read, text) {
  try {
    return read(text);
  } catch {
    return text;
  }
}

$("login").onsubmit = () => takeToken($("token").value);
$("sign-out").onclick = () => {
  useToken("");
  location.reload();
};
