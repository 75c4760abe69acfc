/** A client that is registered with a {@linkcode MockAuthServer}. */
export interface MockClient {
  /** The client's ID. */
  clientId: string;
  /** The client's secret. Without one, it is a public client. */
  clientSecret?: string;
  /** Where logins may return, on loopback with any port. By default, anywhere. */
  redirectUris?: readonly string[];
}

/** Options for {@linkcode MockAuthServer}. */
export interface MockAuthServerOptions {
  /**
   * How long an access token lives, in seconds, as `expires_in` has it.
   *
   * @default {3600}
   */
  expiresIn?: number;
  /**
   * Whether a refresh token works only once. A second use then revokes every
   * token of that login. If not, a refresh gives no new refresh token.
   *
   * @default {true}
   */
  rotateRefreshTokens?: boolean;
  /**
   * The registered clients.
   *
   * @default {[{ clientId: "mock-client", clientSecret: "mock-secret" }]}
   */
  clients?: readonly MockClient[];
  /**
   * Passwords by username. A browser or device login signs in the first user,
   * unless its `login_hint` names another.
   *
   * @default {{ user: "password" }}
   */
  users?: Readonly<Record<string, string>>;
}

/** The options that point a grant at a {@linkcode MockAuthServer}. */
export interface MockGrantOptions {
  /** The token endpoint. */
  tokenUrl: string;
  /** The authorization endpoint. */
  authorizationUrl: string;
  /** The device authorization endpoint. */
  deviceAuthorizationUrl: string;
  /** The revocation endpoint. */
  revocationUrl: string;
  /** The first client's ID. */
  clientId: string;
  /** The first client's secret, if it has one. */
  clientSecret?: string;
}

/** A request that a {@linkcode MockAuthServer} received, as plain data. */
export interface MockRequest {
  /** Which endpoint it was for. */
  endpoint:
    | "token"
    | "authorization"
    | "device"
    | "revocation"
    | "api"
    | "unknown";
  /** The method. */
  method: string;
  /** The whole URL. */
  url: string;
  /** The headers, by lower-case name. */
  headers: Record<string, string>;
  /** The body, as text. */
  body: string;
  /** The body's fields, if it is a form. Of a repeated field, the last. */
  form: Record<string, string>;
  /** The status of the answer, or 0 if there was none. */
  status: number;
}
