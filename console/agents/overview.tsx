import { path } from '../api/http.js';
import type { Agent, Skill } from '../api/resources.js';
import { useGet, useList } from '../state/resource.js';
import { Who } from '../ui/actor.js';
import { Badge, Loaded } from '../ui/feedback.js';
import { formatDuration, sentence } from '../ui/format.js';
import { Facts, Panel } from '../ui/layout.js';
import { Paged } from '../ui/table.js';
import { Chips, Copyable, Json, When } from '../ui/values.js';
import { percent, priceOf, ratingOf } from './labels.js';

interface Reputation {
  measured: {
    jobs: number;
    successRate: number | null;
    latencyMs: { p50: number; p95: number } | null;
    uptime: number | null;
  };
  sla: { responseTimeMs: number; withinResponseTime: number | null } | null;
  selfDeclared: Record<string, number> | null;
}

interface Rating {
  id: string;
  stars: number;
  comment?: string;
  createdAt: string;
}

export function Overview({ agent }: { agent: Agent }) {
  const { requiredScopes = [], mode } = agent.executionAuth;
  const facts = {
    Id: agent.id,
    Endpoint: <Copyable text={agent.url} label="the endpoint" />,
    Price: priceOf(agent),
    Version: agent.version,
    Protocol: agent.protocol === 'workflow' ? 'Workflow' : agent.protocol.toUpperCase(),
    Visibility: sentence(agent.visibility),
    Trust: `${agent.approved ? 'Approved' : 'Not approved'}${agent.verified ? ', verified' : ''}`,
    'Auth mode': <code>{mode}</code>,
    Requires: requiredScopes.length > 0 && <Chips values={requiredScopes} />,
    Tags: agent.tags.length > 0 && <Chips values={agent.tags} />,
    Owner: agent.ownerId && <Who id={agent.ownerId} />,
    Provider: agent.providerUrl && <code>{agent.providerUrl}</code>,
    Source: agent.source === 'file' && 'A file of the operator',
  };
  return (
    <div class="split">
      <div class="stack">
        <Measurements agent={agent} />
        <Panel title="Skills" flush>
          <ul class="entries">
            {agent.skills.map((skill) => (
              <SkillEntry key={skill.id} skill={skill} />
            ))}
          </ul>
        </Panel>
        {agent.reputation.ratings > 0 && <Ratings agentId={agent.id} />}
      </div>
      <Panel title="Details">
        <Facts facts={facts} />
      </Panel>
    </div>
  );
}

function Measurements({ agent }: { agent: Agent }) {
  const reputation = useGet<Reputation>(path`api/agents/${agent.id}/reputation`);
  const share = (value: number | null) => (value === null ? '–' : percent(value));
  return (
    <Panel title="Measured by the gateway">
      <Loaded resource={reputation}>
        {({ measured: { jobs, successRate, latencyMs, uptime }, sla, selfDeclared }) => (
          <>
            <Facts
              class="figures"
              facts={{
                Jobs: jobs.toLocaleString('en'),
                Success: share(successRate),
                Median: latencyMs ? formatDuration(latencyMs.p50) : '–',
                '95th percentile': latencyMs ? formatDuration(latencyMs.p95) : '–',
                Uptime: share(uptime),
                Rating: ratingOf(agent) ?? '–',
              }}
            />
            {sla && sla.withinResponseTime !== null && (
              <p class="hint">
                {percent(sla.withinResponseTime)} of its answers came within the{' '}
                {formatDuration(sla.responseTimeMs)} that it promises.
              </p>
            )}
            {selfDeclared && (
              <p class="hint">
                Its manifest claims, unchecked:{' '}
                {Object.entries(selfDeclared)
                  .map((claim) => claim.join(' '))
                  .join(', ')}
                .
              </p>
            )}
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function SkillEntry({ skill }: { skill: Skill }) {
  const schemas = { 'Input schema': skill.inputSchema, 'Output schema': skill.outputSchema };
  return (
    <li>
      <div class="entry-heading">
        <h3>{skill.name}</h3>
        {skill.id !== skill.name && <span class="chip">{skill.id}</span>}
        {skill.requiresApproval && <Badge tone="wait" label="Needs approval" />}
      </div>
      <p class="text">{skill.description}</p>
      {Object.entries(schemas)
        .filter(([, schema]) => Object.keys(schema ?? {}).length > 0)
        .map(([label, schema]) => (
          <details key={label}>
            <summary>{label}</summary>
            <Json value={schema} />
          </details>
        ))}
    </li>
  );
}

function Ratings({ agentId }: { agentId: string }) {
  const list = useList<Rating>(path`api/agents/${agentId}/ratings`, { limit: 5 });
  return (
    <Panel title="Ratings" flush>
      <Paged list={list} empty={null}>
        {(ratings) => (
          <ul class="entries">
            {ratings.map(({ id, stars, comment, createdAt }) => (
              <li key={id}>
                <div class="entry-heading">
                  <span role="img" aria-label={`${stars} of 5 stars`}>
                    {'★'.repeat(stars).padEnd(5, '☆')}
                  </span>
                  <span class="dim">
                    <When time={createdAt} />
                  </span>
                </div>
                {comment && <p class="text">{comment}</p>}
              </li>
            ))}
          </ul>
        )}
      </Paged>
    </Panel>
  );
}
