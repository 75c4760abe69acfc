// Servers and transports for tests.

/** A server on a free loopback port. Use it with `await using`. */
export function serve(
  handler: (request: Request) => Response | Promise<Response>,
  options: { cert?: string; key?: string } = {},
) {
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {}, ...options },
    handler,
  );
  const { port } = server.addr;
  return {
    port,
    url: `${options.cert ? "https" : "http"}://127.0.0.1:${port}`,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

/** A loopback port that nothing listened on a moment ago. */
export function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** A request as a transport received it. */
export interface Seen {
  method: string;
  url: string;
  headers: Headers;
  body: string;
}

/** A transport that reads and records each request, and lets `answer` reply. */
export function recorder(
  answer: (request: Seen, index: number) => Response | Promise<Response> = () =>
    new Response("ok"),
) {
  const seen: Seen[] = [];
  async function fetch(request: Request) {
    const { method, url } = request;
    const headers = new Headers(request.headers);
    const record = { method, url, headers, body: await request.text() };
    return await answer(record, seen.push(record) - 1);
  }
  return { seen, fetch };
}

/** A response with nothing but a status and headers. */
export function status(code: number, headers: HeadersInit = {}) {
  return new Response(null, { status: code, headers });
}
