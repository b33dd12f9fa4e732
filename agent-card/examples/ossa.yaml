# An OSSA agent that checks the gateway's tokens, with one skill that needs approval.
apiVersion: ossa/v0.5.0
kind: Agent
metadata:
  name: refund-desk
  version: 2.0.1
  description: Looks up orders and pays refunds.
  catalog:
    visibility: internal
    categories: [finance]
    tags: [orders, refunds]
spec:
  role: You work at a refund desk. Never pay back more than the order cost.
  capabilities:
    - name: find-order
      description: Returns an order by its number.
      input_schema:
        type: object
        properties:
          order: { type: string, pattern: '^[0-9]{6}$' }
        required: [order]
    - name: pay-refund
      description: Pays an order back to the customer.
protocols:
  a2a:
    version: 1.0.0
    endpoint: http://localhost:4102/
security:
  tier: tier_2_write_limited
  data_classification: confidential
  audit: { log_inputs: true, retention_days: 90 }
governance:
  authorization:
    tool_permissions:
      - { tool: pay-refund, risk_level: high, requires_approval: true }
extensions:
  legate:
    executionAuth: { mode: platform_token }
