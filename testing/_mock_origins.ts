/**
 * Lets `mockBrowser()` reach the mock servers that have no port. The references
 * are weak, since such a server need not be disposed of.
 */
export const mockOrigins = new Map<
  string,
  WeakRef<{ fetch(request: Request): Promise<Response> }>
>();
