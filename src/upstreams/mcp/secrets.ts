import { unescape } from 'node:querystring';
import type { McpServer } from '../../manifests/profile.js';

const SECRET_NAME = /key|token|secret|passw|passphrase|pwd|credential|auth|cookie|dsn|\bpat\b/i;
/** Values that configure a server and unlock nothing: flags, small numbers, levels and paths. */
const PLAIN_VALUE =
  /^(?:|true|false|\d{1,5}|debug|info|warn|error|production|development|stdio|(?:\.{0,2}\/|[a-z]:\\)[\w ./\\:-]*)$/i;
const SECRET_SHAPE = /^(?:Bearer |Basic |sk[-_]|gh[pousr]_|github_pat_|glpat-|xox.-|AKIA|AIza|eyJ)/;
const RANDOM_RUN = /(?=[a-z]*\d)(?=\d*[a-z])[a-z\d]{20,}/i;

export function looksSecret(text: string): boolean {
  if (SECRET_SHAPE.test(text)) return true;
  if (/^\s*\{/.test(text) && SECRET_NAME.test(text)) return true;
  if (/(?:password|pwd)\s*=/i.test(text)) return true;
  const url = text.includes('://') ? URL.parse(text) : null;
  if (url && (url.password || url.username || url.search)) return true;
  const isPath = /^(?:\.{0,2}\/|[a-z]:\\)/i.test(text);
  return !isPath && RANDOM_RUN.test(text);
}

/** For a variable or a header, which is taken for a secret unless it is plainly none. */
export function isPlainSetting(key: string, value: string): boolean {
  return PLAIN_VALUE.test(value) && !SECRET_NAME.test(key) && !looksSecret(value);
}

/** The end of a command's argument that seems to be a secret, with the name that it goes by. */
export function secretInArgument(
  args: string[],
  index: number,
): { value: string; key?: string } | undefined {
  const [argument = '', previous = ''] = [args[index], args[index - 1]];
  const [, key, value = ''] = /^([\w-]+)(?:=|: ?(?!\/))(.+)$/s.exec(argument) ?? [];
  const isSetting =
    ['-e', '--env', '-H', '--header'].includes(previous) && !PLAIN_VALUE.test(value);
  if (key && (isSetting || SECRET_NAME.test(key) || looksSecret(value))) return { value, key };
  const followsFlag = /^-[\w-]+$/.test(previous) && !argument.startsWith('-');
  if (followsFlag && SECRET_NAME.test(previous)) return { value: argument, key: previous };
  return looksSecret(argument) ? { value: argument } : undefined;
}

/** What a command was given that its errors must not repeat. */
export function secretsOf({ env = {}, args = [] }: McpServer): string[] {
  const values = [
    ...Object.entries(env).flatMap(([key, value]) => (isPlainSetting(key, value) ? [] : value)),
    ...args.flatMap((_, index) => secretInArgument(args, index)?.value ?? []),
  ];
  return values.flatMap((value) => [
    value,
    value.replace(/^(?:Bearer|Basic) /, ''),
    unescape(URL.parse(value)?.password ?? ''),
  ]);
}
