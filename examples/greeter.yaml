apiVersion: ossa/v0.5.0
kind: Agent
metadata:
  name: greeter
  version: 1.0.0
  description: Greets whoever hired it.
spec:
  capabilities:
    - name: greet
      description: Says hello.
