import type { Transport } from "./auth.ts";
import { AuthError } from "./errors.ts";
import { abortable } from "./_abort.ts";
import { bodyKind } from "./_inspect_request.ts";
import { copyYielded, release, replayOf } from "./_request.ts";
import { routeOf } from "./_route.ts";

/** What every request of one call has in common. */
export interface Call {
  readonly transport: Transport;
  readonly signal?: AbortSignal | null | undefined;
  /** The caller's options for the transport itself, such as `client`. */
  readonly extras?: (RequestInit & { client?: Deno.HttpClient }) | undefined;
}

/** Sends the requests of one flow, and holds on to the last response. */
export class Sender {
  /** The last request that was answered, and its response. */
  last: { request: Request; response: Response } | undefined;
  /** Why the last failed send failed. */
  failure: unknown;
  readonly #call: Call;
  readonly #given: Request | undefined;

  /** `given` is the flow's own request, which is already fit to send. */
  constructor(call: Call, given?: Request) {
    this.#call = call;
    this.#given = given;
  }

  readonly send = async (request: Request): Promise<Response> => {
    const given = this.#given ?? request;
    const { transport } = this.#call;
    let { signal, extras } = this.#call;
    try {
      if (!(request instanceof Request)) {
        throw new AuthError("An auth flow must yield Request objects");
      }
      const route = routeOf(request);
      if (route?.detached) signal = request.signal;
      signal?.throwIfAborted();
      if (route?.client) {
        extras = { ...extras, client: route.client(extras?.client) };
      }

      let sent = request;
      if (bodyKind(request) !== "none") sent = await copyYielded(sent, given);
      if (request !== this.#given) {
        if (!route?.detached) {
          signal = signal
            ? AbortSignal.any([signal, request.signal])
            : request.signal;
        }
        sent = new Request(sent, { redirect: "manual", signal });
      }

      const answer = Promise.resolve(transport(sent, extras));
      const response = await abortable(answer, signal, release);
      if (response !== this.last?.response) release(this.last?.response);
      this.last = { request, response };
      return response;
    } catch (error) {
      // `fetch` hides the error of a body's stream behind one of its own.
      throw this.failure = replayOf(given)?.failure ?? error;
    }
  };
}

/** The global `fetch`, looked up late so that a test can replace it. */
export const globalFetch: Transport = (request, init) => fetch(request, init);
