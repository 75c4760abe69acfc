import { createFetch, OAuth2ClientCredentials } from "@x/authflow";
import { MockAuthServer, type MockGrantOptions } from "@x/authflow/testing";
import { seeded } from "../support/random.ts";
import { badgateway } from "./peer.ts";
import type { Row } from "./report.ts";
import { interleave, median } from "./rounds.ts";
import { stubFetch } from "./stub.ts";

const CALLERS = 1000;
const TOKEN_MS = 20;
const MAX_API_MS = 500;

type Connect = (client: MockGrantOptions) => (url: string) => Promise<Response>;

/** The token requests after a revocation. Failed calls are added to `failed`. */
async function stampede(connect: Connect, failed: Error[]): Promise<number> {
  const server = new MockAuthServer();
  const random = seeded(1);
  // An API's answers take different times, so some 401s come after the renewal.
  using _ = stubFetch(async (request) => {
    const response = await server.fetch(request);
    const ms = request.url === server.apiUrl
      ? random.int(MAX_API_MS)
      : TOKEN_MS;
    await new Promise((resolve) => setTimeout(resolve, ms));
    return response;
  });
  const api = connect(server.options);
  async function call() {
    const { status } = await api(server.apiUrl);
    if (status !== 200) throw new Error(`A call was refused with ${status}`);
  }
  await call();
  server.revokeTokens();
  server.requests.length = 0;
  await Promise.all(
    Array.from({ length: CALLERS }, () => call().catch((e) => failed.push(e))),
  );
  return server.requests.filter(({ endpoint }) => endpoint === "token").length;
}

export async function* measure(): AsyncGenerator<Row> {
  const failed = { ours: [], theirs: [] };
  const { ours, theirs } = await interleave(3, {
    ours: () =>
      stampede(
        (client) => createFetch(new OAuth2ClientCredentials(client)),
        failed.ours,
      ),
    theirs: () =>
      stampede((client) => {
        const peer = badgateway(client);
        return (url) => peer.fetch(url);
      }, failed.theirs),
  });
  yield {
    what: "1,000 callers and a revoked token: token requests, failed calls",
    measured: `${median(ours)} and ${failed.ours.length}; ` +
      `\`@badgateway/oauth2-client\` ${
        median(theirs)
      } and ${failed.theirs.length}`,
    target: "1 and 0",
    met: ours.every((requests) => requests === 1) && !failed.ours.length,
  };
}
