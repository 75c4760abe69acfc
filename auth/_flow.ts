// The two ways to step through a flow: to its end, or on behalf of another.
import { AuthError } from "./errors.ts";
import { routeOf } from "./_route.ts";

/** Yields requests, is handed their responses, and ends with a `T`. */
export type Flow<T = void> = AsyncGenerator<Request, T, Response>;

const MAX_STEPS = 100;

/** Runs a flow to its end. A failure of `send` is thrown into the flow. */
export async function runFlow<T>(
  flow: Flow<T>,
  send: (request: Request) => Promise<Response>,
): Promise<T> {
  let step = await flow.next();
  for (let steps = 0; !step.done;) {
    // Detached requests, such as a device login's polls, have a time limit.
    if (!routeOf(step.value)?.detached && ++steps > MAX_STEPS) {
      await flow.return(undefined as T);
      throw endless();
    }
    let response: Response;
    try {
      response = await send(step.value);
    } catch (error) {
      step = await flow.throw(error);
      continue;
    }
    step = await flow.next(response);
  }
  return step.value;
}

/** Answers each request of `flow` through `forward`. Gives the last response. */
export async function* relay(
  flow: Flow<unknown>,
  forward: (request: Request) => Flow<Response> = pass,
): Flow<Response> {
  let response: Response | undefined;
  const failures: unknown[] = [];
  try {
    for (let step = await flow.next(); !step.done;) {
      try {
        response = yield* forward(step.value);
      } catch (error) {
        if (failures.push(error) > MAX_STEPS) throw endless();
        step = await flow.throw(error);
        continue;
      }
      step = await flow.next(response);
    }
  } finally {
    await flow.return(undefined);
  }
  if (!response) throw failures.at(-1) ?? idle();
  return response;
}

/** The flow that sends a request as it is. */
export async function* pass(request: Request): Flow<Response> {
  return yield request;
}

/** The error for a flow that ended without a request. */
export function idle(): AuthError {
  return new AuthError("The auth flow ended without yielding a request");
}

function endless(): AuthError {
  return new AuthError(
    `The auth flow was stopped after ${MAX_STEPS} requests: it never ends`,
  );
}
