// A provider far from RFC 6749, with nothing but the public hooks: the API of
// the DHL Paket app. Its addresses and keys are given as options.
import {
  type Auth,
  combine,
  OAuth2AuthorizationCodePKCE,
  type OAuth2BrowserOptions,
  pasteReceiver,
} from "@x/authflow";

export interface DhlPaketOptions extends OAuth2BrowserOptions {
  authorizationUrl: string;
  tokenUrl: string;
  refreshUrl: string;
  redirectUri: string;
  clientId: string;
  interfaceKey: string;
}

export function dhlPaket(options: DhlPaketOptions): Auth {
  function identify(request: Request): Request {
    request.headers.set("Client_id", options.clientId);
    request.headers.set("Interface-Key", options.interfaceKey);
    request.headers.set("Emmi-Api-Version", "7");
    return request;
  }

  function exchange(form: URLSearchParams): Request {
    const verifier = form.get("code_verifier")!;
    return new Request(options.tokenUrl, {
      method: "POST",
      headers: {
        "Authorization": `Grant ${form.get("code")}`,
        "Code_verifier": verifier,
        "Content-Type": "application/json",
      },
      body: JSON.stringify({ code_verifier: verifier }),
    });
  }

  function refresh(form: URLSearchParams): Request {
    return new Request(options.refreshUrl, {
      method: "POST",
      headers: { Authorization: `Refresh ${form.get("refresh_token")}` },
    });
  }

  const grant = new OAuth2AuthorizationCodePKCE({
    // The redirect leads to an https address that does not exist, so the person
    // copies it from the browser. The reply is in its fragment.
    receiver: pasteReceiver(),
    ...options,
    mapTokenRequest: (_request, form) =>
      identify(form.has("code") ? exchange(form) : refresh(form)),
    mapTokenResponse: (body) => ({
      access_token: body.accessToken,
      refresh_token: body.refreshToken,
      expires_in: Number(body.accessValidity) / 1000,
    }),
  });
  return combine(identify, grant);
}
