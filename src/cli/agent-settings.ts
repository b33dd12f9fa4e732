import { Option, type Command } from 'commander';
import type { AgentSettings, ExecutionAuth } from '../client/resources.js';
import { PROVIDER_PROTOCOLS } from '../manifests/profile.js';
import { count, headersFrom, list, readInput, repeated } from './arguments.js';
import { usageError } from './exit.js';

export interface SettingFlags extends Pick<AgentSettings, 'url' | 'protocol' | 'visibility'> {
  allow?: string[];
  auth?: ExecutionAuth['mode'];
  requiredScopes?: string[];
  tokenTtl?: number;
  dpop?: boolean;
  discoveryUrl?: string;
  header?: string[];
  credentials?: string;
}

/** Adds the flags that `agents add` and `agents update` share. */
export function withSettingFlags(command: Command): Command {
  const choice = (flag: string, help: string, values: string[]) =>
    new Option(flag, help).choices(values);
  const modes = ['none', 'platform_token', 'external_oauth', 'mtls'];
  return command
    .option('--url <url>', 'the provider’s address, in place of the manifest’s')
    .addOption(choice('--protocol <name>', 'what the provider speaks', [...PROVIDER_PROTOCOLS]))
    .addOption(choice('--visibility <level>', 'who sees it', ['public', 'internal', 'private']))
    .option('--allow <ids>', 'the callers of a private agent', list)
    .addOption(choice('--auth <mode>', 'how the provider checks its callers', modes))
    .option('--required-scopes <list>', 'scopes that its tasks must have', list)
    .option('--token-ttl <seconds>', 'the life of its tokens', count)
    .option('--dpop', 'bind its tokens to a key')
    .option('--no-dpop', 'undo --dpop')
    .option('--discovery-url <url>', 'its authorization server, for external_oauth')
    .option('--header <"Name: value">', 'a header to send to the provider (repeatable)', repeated)
    .option('--credentials <file>', 'JSON with headers, oauth or tls; "-" is standard input');
}

/** The settings that the flags ask for. `currentAuth` supplies what they leave out of it. */
export async function settingsFrom(
  flags: SettingFlags,
  currentAuth?: () => Promise<ExecutionAuth | undefined>,
): Promise<AgentSettings> {
  const { url, protocol, visibility, allow: allowedCallers } = flags;
  const auth = Object.entries({
    mode: flags.auth,
    requiredScopes: flags.requiredScopes,
    tokenTtlSeconds: flags.tokenTtl,
    dpopRequired: flags.dpop,
    discoveryUrl: flags.discoveryUrl,
  }).filter(([, value]) => value !== undefined);
  const executionAuth: ExecutionAuth | undefined =
    auth.length > 0
      ? { mode: 'none', ...(await currentAuth?.()), ...Object.fromEntries(auth) }
      : undefined;
  const credentials = await credentialsFrom(flags);
  return { url, protocol, visibility, allowedCallers, executionAuth, credentials };
}

async function credentialsFrom(flags: SettingFlags): Promise<AgentSettings['credentials']> {
  const stored = flags.credentials ? await readCredentials(flags.credentials) : undefined;
  if (!flags.header) return stored;
  return { ...stored, headers: { ...stored?.headers, ...headersFrom(flags.header) } };
}

async function readCredentials(path: string): Promise<AgentSettings['credentials']> {
  const text = new TextDecoder().decode(await readInput(path));
  try {
    return JSON.parse(text);
  } catch {
    // The parser's message would quote a secret.
    throw usageError(`${path} is not valid JSON.`);
  }
}
