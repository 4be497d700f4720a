// The agent's JSON API. The token is in localStorage: unlike a cookie, that is separate for each
// origin, and the browser never sends it automatically.

const TOKEN = "fieldferry-token";

export class ApiError extends Error {
  /** A `status` of 0 means that no answer came. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** As JSON.parse, but integers too long for a double stay exact, as text. */
function parse(text) {
  const quoteLong = token => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token);
  return JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, quoteLong));
}

async function call(path, timeoutMs, body) {
  const token = localStorage.getItem(TOKEN);
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutMs);
  let response, answer;
  try {
    response = await fetch(`api/v1/${path}`, {
      method: body ? "POST" : "GET",
      headers: token ? {Authorization: `Bearer ${token}`} : {},
      signal: abort.signal,
      body,
    });
    answer = parse(await response.text());
  } catch (error) {
    throw new ApiError(0, "the agent does not answer");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) {
    throw new ApiError(response.status, answer.error.message);
  }
  return answer;
}

/** For requests that the agent answers immediately. */
export const get = (path, query) => call(withQuery(path, query), 8000);

/** For requests that wait for a device or search the buffer. */
export const getSlowly = (path, query) => call(withQuery(path, query), 120000);

export const post = (path, json) => call(path, 120000, json);

export const devicePath = name => `devices/${encodeURIComponent(name)}`;

function withQuery(path, query) {
  return query ? `${path}?${new URLSearchParams(query)}` : path;
}

export async function logIn(password) {
  localStorage.setItem(TOKEN, (await post("login", JSON.stringify({password}))).token);
}

export async function logOut() {
  try {
    await post("logout", "{}");
  } finally {
    localStorage.removeItem(TOKEN);
  }
}
