import { setFlagsFromString } from 'node:v8';
import type { Catalogue } from './catalogue.js';

const MANY_AGENTS = 500;
const FLAG = '--heap-growing-percent';
const GROWTH_PERCENT = 30;

/**
 * On a machine with memory to spare, V8 lets garbage grow to three times what is live. That suits
 * a small heap. With thousands of agents in it, it would double the size of the process. The limit
 * is set early, since it takes effect only at the next full collection.
 */
export function limitHeapGrowth(catalogue: Catalogue): void {
  let isSet = process.execArgv.some((argument) => argument.startsWith(FLAG));
  catalogue.onChange(() => {
    if (isSet || catalogue.size < MANY_AGENTS) return;
    isSet = true;
    setFlagsFromString(`${FLAG}=${GROWTH_PERCENT}`);
  });
}
