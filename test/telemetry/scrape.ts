import { expect } from 'chai';
import type { TestGateway } from '../support/gateway.js';

export interface Scrape {
  text: string;
  /** The sum of the samples of this name that have these labels. */
  sum: (name: string, labels?: Record<string, string | number>) => number;
}

export async function scrape(gateway: TestGateway): Promise<Scrape> {
  const { status, body } = await gateway.admin.api('GET', '/metrics');
  expect(status).to.equal(200);
  const text = body as string;
  return {
    text,
    sum: (name, labels = {}) =>
      text
        .split('\n')
        .filter((line) => line.startsWith(`${name}{`) || line.startsWith(`${name} `))
        .filter((line) => Object.entries(labels).every(([k, v]) => line.includes(`${k}="${v}"`)))
        .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0),
  };
}
