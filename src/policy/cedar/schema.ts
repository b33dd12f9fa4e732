/** What policies may speak of. It is published at `/api/policies/schema`. */
export const CEDAR_SCHEMA = `// A person or a program with a user's key. The admin is User::"admin".
entity User;

// An agent is "in" its owner, so that one policy can cover a user and the user's agents.
entity Agent in [User] {
  owner: User,
  // The operator registered or approved it. Until then tier and clearance are 0.
  approved: Bool,
  // OSSA's security.tier, from 1 (tier_1_read) to 4 (tier_4_system_admin); 0 if it states none.
  tier: Long,
  // OSSA's governance.authorization.clearance_level; 0 if it states none.
  clearance: Long,
  // The most sensitive data that it may be given: 1 public, 2 internal, 3 confidential, 4 restricted.
  classificationLevel: Long,
  // public, internal or private
  visibility: String,
  // Tags and categories are the manifest's own words, approved or not.
  tags: Set<String>,
  categories: Set<String>,
};

type Task = {
  // A message that names no skill must be allowed for every skill. "" reads a resource or a prompt.
  skill: String,
  // brokered or direct
  kind: String,
  scopes: Set<String>,
  // The ids of all consumers from the root task's to this one's.
  actorChain: Set<String>,
  // The id of the root task's consumer.
  origin: String,
  // 0 for a root task, 1 for its children.
  depth: Long,
  // unclassified, public, internal, confidential or restricted, and the same from 0 to 4.
  classification: String,
  classificationLevel: Long,
};

// Gives an agent a task or a follow-up. It takes a permit, and any forbid wins.
action invoke appliesTo { principal: [User, Agent], resource: Agent, context: Task };

// Decides on a task that awaits approval. A forbid takes this right away; a permit gives none.
action approve appliesTo { principal: User, resource: Agent, context: Task };
`;
