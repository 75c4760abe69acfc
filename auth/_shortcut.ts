// Building a Request for a flow, which `fetch` then copies, costs more than the
// rest of a warm call. So where a flow would begin by adding a known header, the
// call goes straight to `fetch`, and the flow runs only if the answer needs it.
import type { Auth, Transport } from "./auth.ts";
import type { Flow } from "./_flow.ts";
import { isRedirect } from "./_redirect.ts";
import { globalFetch } from "./_sender.ts";

/** How a flow would begin right now. */
export interface Opening {
  readonly name: string;
  readonly value: string;
  /** That flow, begun at `since`. It goes on only after a 401. */
  flow(request: Request, since: number): Flow;
}

interface Opener {
  /** The method that it stands in for. A subclass may have its own. */
  readonly authFlow: Auth["authFlow"];
  open(now: number): Promise<Opening | undefined>;
}

/** The schemes that can tell how their flow would begin. */
export const openers: WeakMap<Auth, Opener> = new WeakMap();

/**
 * Makes a call whose arguments are simple enough to be used twice, and gives
 * nothing for any other. `run` makes it the long way.
 */
export function shortcut(
  auth: Auth,
  input: Request | string | URL,
  init: RequestInit | undefined,
  run: (
    url: string,
    init: RequestInit | undefined,
    auth: Auth,
    transport: Transport,
  ) => Promise<Response>,
): Promise<Response> | undefined {
  const opener = openers.get(auth);
  const isSimple = !(input instanceof Request) &&
    (!init ||
      (Object.getPrototypeOf(init) === Object.prototype &&
        (init.body == null || typeof init.body === "string")));
  if (opener?.authFlow !== auth.authFlow || !isSimple) return;

  // Copied now, because the caller may change them while the token is read.
  const url = String(input);
  const own = init &&
    { ...init, headers: init.headers && new Headers(init.headers) };
  const since = Date.now();
  return opener.open(since).then((opening) => {
    if (!opening) return run(url, own, auth, globalFetch);
    const { name, value } = opening;
    let headers: HeadersInit = { [name]: value };
    if (own?.headers) (headers = new Headers(own.headers)).set(name, value);
    const sent: RequestInit = own
      ? { ...own, headers, redirect: "manual" }
      : { headers, redirect: "manual" };
    return Promise.resolve(globalFetch(url, sent)).then((response) =>
      response.status === 401 || isRedirect(response)
        ? resume(opening, response)
        : response
    );
  });

  /** The long way, with `response` as the answer to its first request. */
  function resume(opening: Opening, response: Response): Promise<Response> {
    let answer: Response | undefined = response;
    return run(
      url,
      own,
      {
        authFlow: (request) =>
          answer ? opening.flow(request, since) : auth.authFlow(request),
      },
      (request, extras) => {
        const given = answer;
        answer = undefined;
        return given ?? globalFetch(request, extras);
      },
    );
  }
}
