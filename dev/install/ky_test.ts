import { assert, assertEquals, assertRejects } from "@std/assert";
import { createFetch, OAuth2ClientCredentials } from "@x/authflow";
import { MockAuthServer } from "@x/authflow/testing";
import ky, { TimeoutError } from "ky";
import { serve, status } from "../support/http.ts";

/** `ky` on our `fetch`, and an API that hands valid calls to `answer`. */
function setUp(answer: (body: string) => Response) {
  const provider = new MockAuthServer();
  const calls: { length: string | null; body: string; status: number }[] = [];
  const server = serve(async (request) => {
    const { headers } = request;
    const body = await request.text();
    const verdict = await provider.fetch(provider.apiUrl, { headers });
    const response = verdict.ok ? answer(body) : verdict;
    const length = headers.get("Content-Length");
    calls.push({ length, body, status: response.status });
    return response;
  });
  const auth = new OAuth2ClientCredentials({
    ...provider.options,
    fetch: provider.fetch,
  });
  const api = ky.create({ fetch: createFetch(auth) });
  return { ...server, provider, calls, auth, api };
}

Deno.test("ky: a POST is sent again after a 401, with its length", async () => {
  await using world = setUp((body) => new Response(body));
  await world.auth.getToken();
  world.provider.revokeTokens();
  const json = { name: "é" };
  assertEquals(await world.api.post(world.url, { json }).json(), json);
  const sent = { length: "13", body: '{"name":"é"}' };
  assertEquals(world.calls, [{ ...sent, status: 401 }, {
    ...sent,
    status: 200,
  }]);
});

Deno.test("ky: a retry carries the body and the same token", async () => {
  let failures = 2;
  await using world = setUp((body) =>
    failures-- > 0 ? status(503) : new Response(body)
  );
  const options = { body: "text", retry: { limit: 2, delay: () => 0 } };
  assertEquals(await world.api.put(world.url, options).text(), "text");
  assertEquals(world.calls.map(({ status }) => status), [503, 503, 200]);
  const endpoints = world.provider.requests.map(({ endpoint }) => endpoint);
  assertEquals(endpoints, ["token", "api", "api", "api"]);
});

Deno.test("ky: its time-out aborts the request that is under way", async () => {
  const sent: Request[] = [];
  const fetch = createFetch(["user", "password"], {
    fetch: (request) => (sent.push(request), new Promise(() => {})),
  });
  await assertRejects(
    () => ky("https://api.example.com/", { fetch, timeout: 10, retry: 0 }),
    TimeoutError,
  );
  assertEquals(sent.length, 1);
  assert(sent[0]!.signal.aborted);
});
