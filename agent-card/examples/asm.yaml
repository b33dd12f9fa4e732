# An Agent Service Manifest: an A2A agent with a price, a rate limit and a service level.
manifestVersion: '1.0'
id: agent:link-checker:v1
name: Link checker
version: 1.2.0
offer:
  summary: Finds broken links in a Markdown document.
  description: Follows every link in a document, and reports those that fail or have moved.
  category: documentation
  tags: [links, markdown]
capabilities:
  - id: check-links
    name: Check links
    description: Lists the links in a document that no longer work.
    schema:
      input:
        type: object
        properties:
          markdown: { type: string, maxLength: 100000 }
        required: [markdown]
      output:
        type: object
        properties:
          broken: { type: array, items: { type: string } }
        required: [broken]
    rateLimit: { requests: 30, window: 60000, scope: per-user }
pricing:
  model: tiered
  currency: EUR
  tiers:
    - { name: Standard, minVolume: 0, maxVolume: 1000, pricePerUnit: 0.02 }
    - { name: Bulk, minVolume: 1001, pricePerUnit: 0.01 }
  freeTier: { quota: 20, period: monthly }
documentation:
  userManual:
    format: markdown
    content: Send the document as a data part. Relative links are skipped.
protocols:
  a2a:
    endpoint: ${LINK_CHECKER_URL:-http://localhost:4101/}
    version: '1.0'
sla:
  availability: 99
  responseTime: 20000
  support: community
