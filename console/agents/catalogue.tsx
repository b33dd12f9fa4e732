import type { Agent } from '../api/resources.js';
import { useList } from '../state/resource.js';
import { href, setQuery, useQuery } from '../state/router.js';
import { holds } from '../state/session.js';
import { useSettled } from '../state/time.js';
import { Empty } from '../ui/feedback.js';
import { Checkbox, Input, Select } from '../ui/form.js';
import { Icon } from '../ui/icon.js';
import { PageHeader } from '../ui/layout.js';
import { Paged } from '../ui/table.js';
import { Chips } from '../ui/values.js';
import { Health, priceOf, PROTOCOLS, ratingOf, recordOf } from './labels.js';

const SHOWN_SKILLS = 3;

const SUCCESS_RATES: [string, string][] = [
  ['', 'Any record'],
  ['0.9', '90% or more'],
  ['0.99', '99% or more'],
];

export function Catalogue() {
  const { q, protocol, minSuccessRate, mine } = useQuery();
  const query = { q: useSettled(q?.trim()), protocol, minSuccessRate, mine: mine && true };
  const list = useList<Agent>('api/agents', query, 10_000);
  const empty = Object.values(query).some(Boolean) ? (
    <Empty title="No agent matches">
      <a href={href(['agents'])}>Clear the filters</a>
    </Empty>
  ) : (
    <Empty title="No agents yet">
      <p>
        {holds('register:agent')
          ? 'Register one by its manifest, or by the address of a running A2A or MCP server.'
          : 'Agents appear here once the admin has registered them.'}
      </p>
    </Empty>
  );
  return (
    <>
      <PageHeader
        title="Agents"
        lead="What can be hired, with the record that the gateway measured."
      >
        {holds('register:agent') && (
          <a class="button primary" href={href(['register'])}>
            <Icon name="plus" />
            Register an agent
          </a>
        )}
      </PageHeader>
      <div class="filters">
        <div class="wide">
          <Input
            label="Search"
            type="search"
            placeholder="Name, skill or tag"
            value={q}
            onChange={(q) => setQuery({ q })}
          />
        </div>
        <Select
          label="Protocol"
          value={protocol}
          options={[['', 'Any protocol'], ...PROTOCOLS, ['workflow', 'Workflow']]}
          onChange={(protocol) => setQuery({ protocol })}
        />
        <Select
          label="Success rate"
          value={minSuccessRate}
          options={SUCCESS_RATES}
          onChange={(minSuccessRate) => setQuery({ minSuccessRate })}
        />
        <Checkbox
          label="Only mine"
          checked={Boolean(mine)}
          onChange={(isOn) => setQuery({ mine: isOn ? 1 : undefined })}
        />
      </div>
      <Paged list={list} empty={<div class="panel">{empty}</div>}>
        {(agents) => (
          <ul class="cards">
            {agents.map((agent) => (
              <AgentTile key={agent.id} agent={agent} />
            ))}
          </ul>
        )}
      </Paged>
    </>
  );
}

function AgentTile({ agent }: { agent: Agent }) {
  const skills = agent.skills.slice(0, SHOWN_SKILLS).map((skill) => skill.id);
  const more = agent.skills.length - skills.length;
  return (
    <li class="card">
      <div class="card-heading">
        <div>
          <h2>
            <a class="row-link" href={href(['agents', agent.id])}>
              {agent.name}
            </a>
          </h2>
          <div class="dim">
            {agent.id} · {agent.version}
            {agent.visibility !== 'public' && ` · ${agent.visibility}`}
          </div>
        </div>
        <Health agent={agent} />
      </div>
      <p class="card-text">{agent.description}</p>
      <Chips values={more > 0 ? [...skills, `+${more}`] : skills} />
      <div class="card-footer">
        <span>{recordOf(agent)}</span>
        <span>{ratingOf(agent)}</span>
        <strong>{priceOf(agent)}</strong>
      </div>
    </li>
  );
}
