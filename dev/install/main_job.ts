import { assertEquals } from "@std/assert";
import { MockAuthServer } from "@x/authflow/testing";
import { serve } from "../support/http.ts";

/**
 * Serves consumer/main_job.ts a provider and an API on two ports, and checks
 * what it did. `start` runs it with `argument`, and gives what it printed.
 */
export async function assertMainJob(
  start: (argument: string, hosts: string[]) => Promise<string>,
) {
  await using provider = new MockAuthServer().listen();
  await using api = serve(async (request) => {
    const body = await request.text();
    const { status } = await provider.fetch(provider.apiUrl, {
      headers: { Authorization: request.headers.get("Authorization") ?? "" },
    });
    if (body === "second") provider.revokeTokens();
    return new Response(body, { status });
  });
  const printed = await start(
    JSON.stringify({ ...provider.options, apiUrl: api.url }),
    [provider.apiUrl, api.url].map((url) => new URL(url).host),
  );
  assertEquals(printed, "200 first\n200 second\n200 third");
  assertEquals(
    provider.requests.map(({ endpoint, status }) => `${endpoint} ${status}`),
    ["token 200", "api 200", "api 200", "api 401", "token 200", "api 200"],
  );
}
