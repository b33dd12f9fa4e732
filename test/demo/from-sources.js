// Points imports of the package at its sources, so that no stale build is tested.
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) register(import.meta.url);

export function resolve(specifier, context, next) {
  const [name, entry = '.'] = specifier.split('/');
  if (name !== 'legate-gateway') return next(specifier, context);
  return next(new URL(`../../src/${entry}/index.ts`, import.meta.url).href, context);
}
