// The transport for measurements that leave out the network.

export const API_URL = "https://api.example.com/v1/items?page=2";
export const TOKEN = "2YotnFZFEjr1zCsicMWpAA".repeat(2);
export const AUTHORIZATION = `Bearer ${TOKEN}`;
export const CLIENT = {
  tokenUrl: "https://id.example.com/token",
  clientId: "bench",
  clientSecret: "secret",
};

/** Replaces the global `fetch`, which every contender uses, until disposed. */
export function stubFetch(
  answer: (request: Request) => Response | Promise<Response>,
): Disposable {
  const real = fetch;
  // Building a Request is the first step of a real fetch, whatever it is given.
  globalThis.fetch = (input: RequestInfo | URL, init?: RequestInit) =>
    Promise.resolve(answer(new Request(input, init)));
  return { [Symbol.dispose]: () => void (globalThis.fetch = real) };
}

export function tokenReply(access_token: string): Response {
  return Response.json({
    access_token,
    token_type: "Bearer",
    expires_in: 3600,
  });
}

export function verdict(isGood: boolean): Response {
  return isGood ? new Response("ok") : new Response(null, { status: 403 });
}

/** A provider that issues `TOKEN`, and an API that wants it. */
export function bearerApi(request: Request): Response {
  if (request.headers.get("Authorization") === AUTHORIZATION) {
    return new Response("ok");
  }
  return request.url.endsWith("/token") ? tokenReply(TOKEN) : verdict(false);
}
