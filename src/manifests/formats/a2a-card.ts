import type { AgentExtension } from '../../a2a/model.js';
import type { Profile } from '../profile.js';
import { cardSchema } from '../schemas/card.js';
import { checker } from '../schemas/check.js';
import type { Field } from './field.js';
import { authType, type Bindings, type Format } from './format.js';
import { completeProfile, readSkills, slugOf } from './skills.js';

export const a2aCard: Format = {
  id: 'a2a-card',
  versionPaths: ['version', 'protocolVersion', 'supportedInterfaces/*/protocolVersion'],
  check: checker(cardSchema),
  profile,
  bindings,
  otherUrls: (root) => interfacesOf(root).flatMap(({ url }) => url.text() ?? []),
};

interface CardInterface {
  url: Field;
  binding: string;
  version: string | undefined;
}

function profile(root: Field): Profile {
  const name = root.at('name').text() ?? '';
  const organization = root.at('provider', 'organization').text();
  if (interfacesOf(root).length === 0) {
    root.fail('The card must have the field "supportedInterfaces" or "url"');
  }
  for (const field of ['description', 'version', 'skills']) {
    if (!root.at(field).present) root.warn(`The card has no "${field}", so a default is published`);
  }
  return completeProfile({
    format: 'a2a-card',
    slug: slugOf(name),
    name,
    description: root.at('description').text(),
    version: root.at('version').text(),
    inputModes: root.at('defaultInputModes').texts(),
    outputModes: root.at('defaultOutputModes').texts(),
    skills: readSkills(root.at('skills')),
    extensions: root.at('capabilities', 'extensions').items().flatMap(readExtension),
    provider: organization ? { organization, url: root.at('provider', 'url').link() } : undefined,
    documentationUrl: root.at('documentationUrl').link(),
    iconUrl: root.at('iconUrl').link(),
    protocols: ['a2a'],
  });
}

function readExtension(extension: Field): AgentExtension[] {
  const uri = extension.at('uri').text() ?? '';
  // These speak for a gateway, so a provider's card cannot bring its own.
  if (/^urn:legate:/i.test(uri)) return [];
  const description = extension.at('description').text();
  const required = extension.at('required').value === true || undefined;
  return [{ uri, description, required, params: extension.at('params').object() }];
}

function interfacesOf(root: Field): CardInterface[] {
  const listed = [
    ...root.at('supportedInterfaces').items(),
    root,
    ...root.at('additionalInterfaces').items(),
  ];
  return listed
    .filter((entry) => entry.at('url').present)
    .map((entry) => ({
      url: entry.at('url'),
      binding: entry.any('protocolBinding', 'transport', 'preferredTransport').text() ?? 'JSONRPC',
      version: entry.at('protocolVersion').or(root.at('protocolVersion')).text(),
    }));
}

function bindings(root: Field): Bindings {
  const interfaces = interfacesOf(root);
  const jsonRpc = interfaces.find(({ binding }) => /^json-?rpc$/i.test(binding));
  const chosen = jsonRpc ?? interfaces[0];
  if (!jsonRpc) chosen?.url.warn('is not a JSON-RPC interface, and the card lists none');
  const url = chosen?.url.address();
  return {
    a2a: url ? { url } : undefined,
    a2aVersion: chosen?.version,
    auth: { a2a: declaredAuth(root) },
  };
}

function declaredAuth(root: Field): string | undefined {
  const requirements = root.any('securityRequirements', 'security').items();
  const names = requirements.map((entry) => entry.at('schemes').or(entry).entries()[0]?.[0]);
  const [name] = names;
  // An empty requirement allows anonymous calls.
  if (name === undefined || names.includes(undefined)) {
    return authType(...(root.at('authentication', 'schemes').texts() ?? []));
  }
  const scheme = root.at('securitySchemes', name);
  return (
    scheme.any('scheme', 'type').text() ??
    scheme.entries()[0]?.[0].replace(/SecurityScheme$/, '') ??
    name
  );
}
