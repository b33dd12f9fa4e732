# An OSSA workflow over two registered agents. Only `broken` passes to the second step.
apiVersion: ossa/v0.5.0
kind: Workflow
metadata:
  name: link-report
  version: 1.0.0
  description: Checks a document's links, then writes up the broken ones.
composition:
  sequential:
    - agent: link-checker
      project: [broken]
    - agent: note-taker
