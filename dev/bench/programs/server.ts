// The provider and the API on a loopback port. It prints its URL, and ends with
// its input, so that it never outlives the benchmark.
import { serve } from "../../support/http.ts";
import { bearerApi } from "../stub.ts";
import { count, gibibyte } from "./gibibyte.ts";

const { url } = serve(async (request) => {
  const response = bearerApi(request);
  if (!response.ok) return response;
  if (request.url.endsWith("/download")) return new Response(gibibyte());
  if (!request.url.endsWith("/upload")) return response;
  return new Response(String(await count(request.body!)));
});
console.log(url);
await count(Deno.stdin.readable);
Deno.exit();
