import { valueAt } from '../manifests/pointer.js';
import type { Problem } from '../manifests/problem.js';
import type { Manifest } from '../manifests/read.js';
import { checker } from '../manifests/schemas/check.js';
import { FileSettings } from './settings.js';

const check = checker(FileSettings);

/**
 * What a gateway would refuse in the `extensions.legate` of a manifest that was read without its
 * environment. A `${VAR}` may become any text, but nothing else.
 */
export function settingProblems({ settings, locate }: Manifest): Problem[] {
  const isPlaceholder = (value: unknown) => typeof value === 'string' && value.includes('${');
  return check(settings ?? {}).flatMap(({ keyword, pointer: within, message }) => {
    const isAboutText = keyword === 'enum' || keyword === 'pattern';
    if (isAboutText && isPlaceholder(valueAt(settings, within))) return [];
    const pointer = `/extensions/legate${within}`;
    return { ...locate(pointer), pointer, message };
  });
}
