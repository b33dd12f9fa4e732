# The gateway's own manifest. Its root card is built from this file.
apiVersion: ossa/v0.5.0
kind: Agent
metadata:
  name: legate
  version: 0.1.0
  description: >-
    A gateway that lets agents hire agents without sharing keys. Ask it to find an agent, or to
    carry a task to one.
  catalog:
    visibility: public
    categories: [task-orchestration]
    tags: [gateway, discovery, delegation]
protocols:
  a2a:
    version: 1.0.0
    agent_card:
      name: Legate
      skills:
        - id: find-agents
          name: Find agents
          description: >-
            Searches the agents that the caller may see. Send words as text, or filters as a data
            part.
          tags: [discovery, search]
          examples: [translate a contract, '{"capability": "summarize"}']
          outputModes: [application/json, text/plain]
          input_schema:
            type: object
            properties:
              q: { type: string, description: Words to look for. }
              capability: { type: string, description: A skill id. }
              tag: { type: string }
              category: { type: string }
              protocol: { type: string }
              pricingModel: { type: string }
              currency: { type: string }
              minPrice: { type: number }
              maxPrice: { type: number }
              minRating: { type: number }
              minSuccessRate: { type: number }
              verified: { type: boolean }
              approved: { type: boolean }
              mine: { type: boolean }
              size: { type: string, enum: [full, compact, fingerprint] }
              limit: { type: integer }
              cursor: { type: string, description: The nextCursor of the page before. }
        - id: delegate
          name: Delegate a task
          description: >-
            Carries the message to the agent named in its metadata.agentId, or to an agent that
            offers the skill named in its metadata.skillId. The answer's metadata.agentId then says which.
          tags: [delegation, routing]
          inputModes: ['*/*']
          outputModes: ['*/*']
