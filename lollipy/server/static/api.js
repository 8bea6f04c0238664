// Requests to the service. An integer beyond 2^53 becomes a BigInt on the way in, and digits again on the way out.

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const BIG = "\u0000big";
export const UNREACHABLE = { code: "unreachable", message: "The service cannot be reached." };

const encode = (text) => new TextEncoder().encode(text);
const decode = (bytes) => parse(new TextDecoder().decode(bytes));

let token = sessionStorage.getItem("token") ?? "";

export class Refusal extends Error {
  constructor(status, { code, message }) {
    super(message);
    Object.assign(this, { status, code });
  }
}

/** One with characters that a header cannot carry counts as none. */
export function useToken(given) {
  token = /^[!-~]+$/.test(given.trim()) ? given.trim() : "";
  sessionStorage.setItem("token", token);
}

export const viewPath = (view) => encodeURIComponent(view.name);
export const hasToken = () => token !== "";

export function parse(text) {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const isBig = (word) => /^-?\d+$/.test(word) && !Number.isSafeInteger(Number(word));
  const marked = text.replace(STRING_OR_NUMBER, (word) => (isBig(word) ? `{${JSON.stringify(BIG)}:"${word}"}` : word));
  return JSON.parse(marked, (_, value) => (value?.[BIG] ? BigInt(value[BIG]) : value));
}

export function spell(value) {
  if (typeof value === "bigint") return String(value);
  if (Array.isArray(value)) return `[${value.map(spell)}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  return `{${Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}:${spell(item)}`)}}`;
}

/**
 * Paths are relative, so that a proxy may put the service under any prefix.
 * With `trial`, a list of edits, the service answers as if it had made them, and keeps nothing.
 */
export async function request(path, query = {}, { method = "GET", body, trial, ...options } = {}) {
  const keys = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined && value !== null)));
  if (!trial?.length) return send(keys ? `${path}?${keys}` : path, method, body && spell(body), "application/json", options);
  const listed = (one) => [one.method, `/${decodeURIComponent(one.path)}`, one.keys ?? "", "application/json", encode(spell(one.body ?? null))];
  const requests = [...trial.map((edit) => edit.request), { method, path, keys }].map(listed);
  return send("v1/what-if", "POST", new Blob(msgpack(requests)), "application/msgpack", options);
}

async function send(url, method, body, kind, { headers: more, seconds = 30, read = (answer) => answer }) {
  const headers = { ...more, ...(token && { Authorization: `Bearer ${token}` }), ...(body && { "Content-Type": kind }) };
  let refusal;
  try {
    const response = await fetch(url, { method, body, headers, signal: AbortSignal.timeout(1000 * seconds) });
    const bytes = await response.arrayBuffer();
    if (response.status < 400) return read({ status: response.status, headers: response.headers, bytes });
    refusal = new Refusal(response.status, decode(bytes).error);
  } catch {
    refusal = new Refusal(0, UNREACHABLE); // no answer, half of one, or a proxy's own page
  }
  throw refusal;
}

export const json = (path, query, options) => request(path, query, { ...options, read: ({ bytes }) => decode(bytes) });

/** A binary answer's head, and the bytes of the arrays that follow it. */
export function unpack({ bytes }) {
  const end = 4 + new DataView(bytes).getUint32(0, true);
  return [decode(bytes.slice(4, end)), bytes.slice(end)];
}

/** The parts of a list, a text or some bytes in MessagePack: a mark for the kind, the length, and the items. */
function msgpack(value) {
  const [mark, items] = Array.isArray(value) ? [0xdd, value] : typeof value === "string" ? [0xdb, encode(value)] : [0xc6, value];
  const head = Uint8Array.of(mark, ...[24, 16, 8, 0].map((shift) => items.length >> shift));
  return Array.isArray(value) ? [head, ...value.flatMap(msgpack)] : [head, items];
}
