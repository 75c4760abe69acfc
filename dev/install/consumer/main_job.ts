// What most users do: call an API with client credentials.
import process from "node:process";
import { createFetch, OAuth2ClientCredentials } from "@x/authflow";

const { apiUrl, ...provider } = JSON.parse(process.argv[2]!);
const api = createFetch(
  new OAuth2ClientCredentials({ ...provider, scope: ["read"] }),
);
for (const body of ["first", "second", "third"]) {
  const response = await api(apiUrl, { method: "POST", body });
  console.log(response.status, await response.text());
}
