import type { AgentExtension, Dialect } from '../a2a/model.js';
import { manifestExtension } from './card-extension.js';
import type { Profile, Skill } from './profile.js';

type CardBinding = 'JSONRPC' | 'HTTP+JSON';

export interface CardOptions {
  dialect: Dialect;
  /** The agent's JSON-RPC URL at the gateway. */
  url: string;
  /** The card for authenticated callers, which adds documentation and limits. */
  extended?: boolean;
  pushNotifications: boolean;
  bindings: readonly CardBinding[];
  openIdConnectUrl?: string;
  /** The gateway's own extensions. */
  extensions?: AgentExtension[];
  /** False for an agent without an address, which takes only direct tasks. */
  reachable?: boolean;
  requiredScopes?: readonly string[];
}

const BEARER = { scheme: 'bearer', description: 'An API key of this gateway.' };

/**
 * An unsigned card, as it goes on the wire. Verifiers disagree on which empty and default values
 * a signature covers, so the card holds none, and all of them arrive at the same bytes.
 */
export function buildCard(profile: Profile, options: CardOptions): Record<string, unknown> {
  const { provider, name } = profile;
  const capabilities = {
    streaming: true,
    pushNotifications: options.pushNotifications,
    extensions: extensionsOf(profile, options),
    extendedAgentCard: true,
  };
  const card = {
    name,
    description: profile.description || name,
    version: profile.version || '0.0.0',
    // Both dialects require a provider's URL. Without one, the extension carries the name.
    provider: provider?.url ? provider : undefined,
    documentationUrl: profile.documentationUrl,
    iconUrl: profile.iconUrl,
    ...(options.dialect === '1.0'
      ? v1Fields(capabilities, options)
      : v03Fields(capabilities, options)),
    defaultInputModes: firstFilled(profile.inputModes, ['text/plain']),
    defaultOutputModes: firstFilled(profile.outputModes, ['text/plain']),
    skills: profile.skills.map((skill) => cardSkill(skill, profile)),
  };
  return JSON.parse(JSON.stringify(card)) as Record<string, unknown>;
}

function interfacesOf({ url, bindings }: CardOptions): object[] {
  const interfaces = bindings.map((protocolBinding) => ({
    url: protocolBinding === 'JSONRPC' ? url : url.replace(/\/$/, ''),
    protocolBinding,
    protocolVersion: '1.0',
  }));
  if (bindings.includes('JSONRPC')) {
    interfaces.push({ url, protocolBinding: 'JSONRPC', protocolVersion: '0.3' });
  }
  return interfaces;
}

function v1Fields(capabilities: object, options: CardOptions): object {
  const { openIdConnectUrl } = options;
  return {
    supportedInterfaces: interfacesOf(options),
    capabilities,
    securitySchemes: {
      bearer: { httpAuthSecurityScheme: BEARER },
      ...(openIdConnectUrl && { oidc: { openIdConnectSecurityScheme: { openIdConnectUrl } } }),
    },
    securityRequirements: requirements(options).map(([name, list]) => ({
      schemes: { [name]: { list } },
    })),
  };
}

function v03Fields(capabilities: object, options: CardOptions): object {
  const { url, openIdConnectUrl } = options;
  return {
    protocolVersion: '0.3.0',
    url,
    preferredTransport: 'JSONRPC',
    additionalInterfaces: [{ url, transport: 'JSONRPC' }],
    // A 1.0 client that asks for the card without naming its version gets this shape.
    supportedInterfaces: interfacesOf(options),
    capabilities,
    securitySchemes: {
      bearer: { type: 'http', ...BEARER },
      ...(openIdConnectUrl && { oidc: { type: 'openIdConnect', openIdConnectUrl } }),
    },
    security: requirements(options).map(([name, scopes]) => ({ [name]: scopes })),
    supportsAuthenticatedExtendedCard: true,
  };
}

function requirements({
  requiredScopes = [],
  openIdConnectUrl,
}: CardOptions): [string, string[]][] {
  const bearer: [string, string[]] = ['bearer', [...new Set(['execute:task', ...requiredScopes])]];
  return openIdConnectUrl ? [bearer, ['oidc', ['openid']]] : [bearer];
}

function extensionsOf(profile: Profile, options: CardOptions): AgentExtension[] {
  const all = [
    ...profile.extensions,
    ...(options.extensions ?? []),
    manifestExtension(profile, options),
  ];
  const byUri = new Map(all.map((extension) => [extension.uri, extension]));
  return [...byUri.values()].map(({ uri, description, required, params }) => ({
    uri,
    description: description || undefined,
    required: required || undefined,
    // A provider's parameters mean what it says they mean, so empty values inside them stay.
    params: params && Object.keys(params).length > 0 ? params : undefined,
  }));
}

function cardSkill(skill: Skill, profile: Profile): object {
  const { id } = skill;
  const name = skill.name || id;
  return {
    id,
    name,
    description: skill.description || name,
    tags: firstFilled(skill.tags, profile.tags, profile.categories, [id]),
    examples: firstFilled(skill.examples),
    inputModes: firstFilled(skill.inputModes),
    outputModes: firstFilled(skill.outputModes),
  };
}

function firstFilled(...lists: (string[] | undefined)[]): string[] | undefined {
  return lists.find((list) => list?.some(Boolean))?.filter(Boolean);
}
