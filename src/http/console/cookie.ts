import { parseCookie, stringifySetCookie, type SerializeOptions } from 'cookie';
import type { Request, Response } from 'express';

/** A cookie that scripts cannot read, confined to the gateway's public URL. */
export class Cookie {
  readonly #name: string;
  readonly #attributes: SerializeOptions;

  constructor(name: string, options: { publicUrl: string; sameSite: 'strict' | 'lax' }) {
    const { protocol, port, pathname: path } = new URL(options.publicUrl);
    const secure = protocol === 'https:';
    // `__Host-` keeps a sibling domain from planting the cookie, but it demands the root path.
    const prefix = path === '/' ? '__Host-' : '__Secure-';
    // Browsers share cookies between ports, so two gateways on a host would sign each other out.
    this.#name = (secure ? prefix : '') + name + (port && `_${port}`);
    this.#attributes = { httpOnly: true, secure, path, sameSite: options.sameSite };
  }

  read(request: Request): string | undefined {
    const { cookie } = request.headers;
    return cookie === undefined ? undefined : parseCookie(cookie)[this.#name] || undefined;
  }

  set(response: Response, value: string, lifeSeconds: number): void {
    const attributes = { ...this.#attributes, maxAge: Math.ceil(lifeSeconds) };
    response.append('Set-Cookie', stringifySetCookie(this.#name, value, attributes));
  }

  clear(response: Response): void {
    this.set(response, '', 0);
  }
}
