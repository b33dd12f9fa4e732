/** The package's folder. This code runs one level below it, from `src` or from a chunk in `dist`. */
export const PACKAGE_ROOT = new URL('../', import.meta.url);
