import { abortable } from "../auth/_abort.ts";
import { type Flow, runFlow } from "../auth/_flow.ts";
import { withRoute } from "../auth/_route.ts";

/**
 * Runs a flow of detached requests, but waits for it only until `patience`
 * aborts. The rest of it then goes on by itself, on the call's transport.
 */
export async function* patiently(flow: Flow, patience: AbortSignal): Flow {
  let rest: Promise<void> | undefined;
  try {
    for (let step = await flow.next(); !step.done;) {
      const first = step;
      let next: () => ReturnType<Flow["next"]>;
      try {
        const response = yield withRoute(step.value, {
          borrow(send) {
            withRoute(first.value, { borrow: undefined });
            rest = runFlow(flow, send, first);
          },
        });
        next = () => flow.next(response);
      } catch (error) {
        next = () => flow.throw(error);
      }
      if (rest) return await abortable(rest, patience).catch(() => {});
      // Something other than the runner has answered it.
      step = await next();
    }
  } finally {
    if (!rest) await flow.return();
  }
}
