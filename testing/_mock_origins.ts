import type { Transport } from "../auth/auth.ts";

/** By origin, so that `mockBrowser()` reaches mock servers that have no port. */
export const mockOrigins = new Map<string, Transport>();
