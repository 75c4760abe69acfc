// A provider whose every reply a test writes itself.
import { MemoryTokenCache } from "@x/authflow";
import { recorder, type Seen } from "./http.ts";

export const TOKEN_URL = "https://id.example.com/token";
export const API_URL = "https://api.example.com/";

/** A JSON body, or a whole response. */
type Answer = Record<string, unknown> | Response;

/**
 * `options` points a grant at `answer`, with a cache of its own. `forms` holds
 * what was posted, and `errors` what went to `onError`.
 */
export function scripted(
  answer: (
    form: Record<string, string>,
    index: number,
    request: Seen,
  ) => Answer | Promise<Answer>,
) {
  const forms: Record<string, string>[] = [];
  const errors: Error[] = [];
  const { seen, fetch } = recorder(async (request, index) => {
    const form = Object.fromEntries(new URLSearchParams(request.body));
    forms.push(form);
    const reply = await answer(form, index, request);
    return reply instanceof Response ? reply : Response.json(reply);
  });
  const options = {
    tokenUrl: TOKEN_URL,
    clientId: "client",
    clientSecret: "client-secret",
    cache: new MemoryTokenCache(),
    fetch,
    onError: (error: Error) => void errors.push(error),
  };
  return { options, seen, forms, errors };
}

/** An error reply of RFC 6749 §5.2. */
export function refused(error: string, status = 400, more = {}) {
  return Response.json({ error, ...more }, { status });
}

/** Browser options that answer each login with `reply(its query)`. */
export function answering(
  reply: (query: Record<string, string>) => string | Promise<string> = (
    { state },
  ) => `code=c0de&state=${state}`,
) {
  const opened: URL[] = [];
  const closed: (string | undefined)[] = [];
  let pending = Promise.withResolvers<URLSearchParams>();
  const options = {
    authorizationUrl: "https://id.example.com/authorize",
    receiver: {
      listen() {
        pending = Promise.withResolvers();
        return {
          receive: () => pending.promise,
          close: (failure?: string) => void closed.push(failure),
        };
      },
    },
    async openBrowser(url: string) {
      opened.push(new URL(url));
      pending.resolve(
        new URLSearchParams(
          await reply(Object.fromEntries(new URL(url).searchParams)),
        ),
      );
    },
  };
  return { options, opened, closed };
}
