// Requests to the service. An integer beyond 2^53 becomes a BigInt on the way in, and digits again on the way out.

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const BIG = "\u0000big";

let token = sessionStorage.getItem("token") ?? "";

export class Refusal extends Error {
  constructor(status, { code, message }) {
    super(message);
    Object.assign(this, { status, code });
  }
}

export function useToken(given) {
  token = given.trim();
  sessionStorage.setItem("token", token);
}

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

/** Paths are relative, so that a proxy may put the service under any prefix. */
export async function request(path, query = {}, { method, body, headers, seconds = 30 } = {}) {
  const pairs = Object.entries(query).filter(([, value]) => value !== undefined && value !== null);
  const response = await fetch(pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path, {
    method,
    body: body && spell(body),
    headers: {
      ...headers,
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": "application/json" }),
    },
    signal: AbortSignal.timeout(1000 * seconds),
  });
  if (response.status >= 400) throw new Refusal(response.status, parse(await response.text()).error);
  return response;
}

export const json = async (...words) => parse(await (await request(...words)).text());

/** A binary answer's head, and the bytes of the arrays that follow it. */
export async function unpack(response) {
  const bytes = await response.arrayBuffer();
  const end = 4 + new DataView(bytes).getUint32(0, true);
  return [parse(new TextDecoder().decode(bytes.slice(4, end))), bytes.slice(end)];
}
