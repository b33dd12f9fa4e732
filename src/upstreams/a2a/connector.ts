import type { Logger } from 'pino';
import { LegateError } from '../../errors.js';
import { isObject } from '../../json.js';
import type { Limits } from '../../limits.js';
import { formatProblem } from '../../manifests/problem.js';
import type { Profile } from '../../manifests/profile.js';
import { withoutAddress } from '../../manifests/without-address.js';
import { ProviderClient } from '../credentials.js';
import { httpUrl, type Outbound } from '../outbound.js';
import { ProviderError, type Connector, type Discovery, type Target } from '../upstream.js';
import { findCard, type FoundCard } from './find-card.js';
import { dialectOf, type Link } from './link.js';
import { locateByCard, locateByProbe } from './locate.js';
import type { Provider } from './transport.js';
import { A2aUpstream } from './upstream.js';

export interface A2aConnectorOptions {
  outbound: Outbound;
  limits: Limits;
  logger: Logger;
}

const UNCONFIRMED =
  'The gateway could not confirm the provider’s A2A endpoint. If calls fail, register the endpoint’s own URL.';

export function a2aConnector({ outbound, limits, logger }: A2aConnectorOptions): Connector {
  const reach = (target: Target): Provider => ({
    client: new ProviderClient(target, outbound),
    limits,
  });
  return {
    async discover(target, profile) {
      const provider = reach(target);
      const found = await findCard(registeredUrl(target), provider);
      const discovery =
        found instanceof ProviderError
          ? await withoutCard(found, { target, profile, provider })
          : await withCard(found, { target, profile, provider });
      const { binding, dialect, streaming } = discovery.link as Link;
      logger.debug({ agentId: target.agentId, binding, dialect, streaming }, 'Found the provider');
      return discovery;
    },
    connect: (target, { link }, changed) =>
      new A2aUpstream((link as Link | undefined) ?? assumedLink(target), reach(target), changed),
  };
}

interface Subject {
  target: Target;
  profile: Profile | undefined;
  provider: Provider;
}

async function withCard(found: FoundCard, subject: Subject): Promise<Discovery> {
  const { card } = found;
  const { via, confirmed } = await locateByCard(
    registeredUrl(subject.target),
    found,
    subject.provider,
  );
  const streaming = isObject(card.capabilities) && card.capabilities.streaming === true;
  const link: Link = { ...via, streaming, cardUrl: found.url.href };
  const { profile, warnings } = await profileFrom(found, subject);
  return {
    profile,
    document: card,
    link,
    warnings: [...warnings, ...(confirmed ? [] : [UNCONFIRMED])],
  };
}

async function profileFrom(
  { card, url }: FoundCard,
  { profile: given, provider }: Subject,
): Promise<Pick<Discovery, 'profile' | 'warnings'>> {
  const { requireManifest } = await import('../../manifests/read.js');
  let live;
  try {
    live = requireManifest(card, { limits: provider.limits });
  } catch (error) {
    if (!given || !(error instanceof LegateError)) throw error;
    const warning = `The provider’s own card is not valid. ${provider.client.redact(error.message)}`;
    return { profile: given, warnings: [warning] };
  }
  const profile = withoutAddress(live.manifest.profile, [url.href]);
  if (!given) return { profile, warnings: live.warnings.map(formatProblem) };
  const gained = profile.extensions.filter(
    ({ uri }) => !given.extensions.some((own) => own.uri === uri),
  );
  return { profile: { ...given, extensions: [...given.extensions, ...gained] }, warnings: [] };
}

async function withoutCard(reason: ProviderError, subject: Subject): Promise<Discovery> {
  const { target, profile, provider } = subject;
  if (!profile) throw reason;
  const declared = dialectOf(target.address.a2aVersion);
  const { via, confirmed } = await locateByProbe(registeredUrl(target), { declared }, provider);
  const warning = `${reason.message} The manifest alone describes it, and it is called in A2A ${via.dialect}.`;
  const link: Link = { ...via, streaming: true };
  return { profile, link, warnings: confirmed ? [warning] : [warning, UNCONFIRMED] };
}

/** For a provider that has never been reached. Its first answers correct the guesses. */
function assumedLink(target: Target): Link {
  const dialect = dialectOf(target.address.a2aVersion) ?? '0.3';
  return { url: registeredUrl(target).href, binding: 'JSONRPC', dialect, streaming: true };
}

function registeredUrl({ address }: Target): URL {
  return httpUrl(address.url ?? '');
}
