import type { Broker } from './broker/broker.js';
import type { Calls } from './broker/calls.js';
import type { DirectTasks } from './broker/direct.js';
import type { Endpoints } from './broker/endpoints.js';
import type { Runner } from './broker/runner.js';
import type { Upstreams } from './broker/upstreams.js';
import type { Config } from './config/config.js';
import type { ApiKeys } from './identity/keys.js';
import type { Principals } from './identity/principals.js';
import type { Admission } from './policy/admission.js';
import type { AgentStore } from './registry/agent-store.js';
import type { Cards } from './registry/cards.js';
import type { Catalogue } from './registry/catalogue.js';
import type { Connectors } from './registry/connectors.js';
import type { AgentEditor } from './registry/editor.js';
import type { PinnedKeys } from './registry/pinned-keys.js';
import type { Refresher } from './registry/refresher.js';
import type { Registry } from './registry/registry.js';
import type { Reviews } from './registry/reviews.js';
import type { AgentSearch } from './registry/search.js';
import type { AgentViews } from './registry/view.js';
import type { Reputations } from './reputation/reputations.js';
import type { CardSigner } from './secrets/signer.js';
import type { Vault } from './secrets/vault.js';
import type { Services } from './services.js';
import type { TaskCreator } from './tasks/creation.js';
import type { TaskFeed } from './tasks/feed.js';
import type { Journal } from './tasks/journal.js';
import type { TaskListing } from './tasks/listing.js';
import type { TokenInspector } from './tokens/inspector.js';
import type { Introspection } from './tokens/introspection.js';
import type { TokenIssuer } from './tokens/issuer.js';
import type { Outbound } from './upstreams/outbound.js';

/** What the domain and the broker are built on. */
export interface Foundation extends Services {
  config: Config;
  /** The base of every published URL, without a closing slash. */
  publicUrl: string;
  vault: Vault;
  outbound: Outbound;
  principals: Principals;
  keys: ApiKeys;
  feed: TaskFeed;
  journal: Journal;
  creator: TaskCreator;
  listing: TaskListing;
  admission: Admission;
}

export interface AgentParts {
  catalogue: Catalogue;
  connectors: Connectors;
  agents: AgentStore;
  editor: AgentEditor;
  refresher: Refresher;
  registry: Registry;
  search: AgentSearch;
  views: AgentViews;
  pins: PinnedKeys;
  reviews: Reviews;
  reputations: Reputations;
  cards: Cards;
  upstreams: Upstreams;
}

export interface TokenParts {
  signer: CardSigner;
  inspector: TokenInspector;
  introspection: Introspection;
  issuer: TokenIssuer;
  calls: Calls;
}

export interface BrokerParts {
  runner: Runner;
  broker: Broker;
  direct: DirectTasks;
  endpoints: Endpoints;
}

/** All that an edge can reach. */
export interface Core extends Foundation, AgentParts, TokenParts, BrokerParts {}
