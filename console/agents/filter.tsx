import { useEffect, useId, useState } from 'preact/hooks';
import type { Agent } from '../api/resources.js';
import { useList } from '../state/resource.js';
import { setQuery, useQuery } from '../state/router.js';
import { useSettled } from '../state/time.js';

/** Narrows a list to one agent, and suggests ids as the user types. */
export function AgentFilter() {
  const id = useId();
  const { agentId = '' } = useQuery();
  const [typed, setTyped] = useState(agentId);
  useEffect(() => setTyped(agentId), [agentId]);
  const suggestions = useList<Agent>('api/agents', { q: useSettled(typed), limit: 20 }).value;
  const apply = (value: string) => setQuery({ agentId: value.trim().toLowerCase() });
  return (
    <div class="field">
      <label for={id}>Agent</label>
      <input
        id={id}
        type="search"
        list={`${id}-ids`}
        placeholder="Any agent"
        value={typed}
        onInput={({ currentTarget: { value } }) => {
          setTyped(value);
          if (value === '' || suggestions?.some((agent) => agent.id === value)) apply(value);
        }}
        onChange={(event) => apply(event.currentTarget.value)}
      />
      <datalist id={`${id}-ids`}>
        {suggestions?.map((agent) => (
          <option key={agent.id} value={agent.id} />
        ))}
      </datalist>
    </div>
  );
}
