# Needs the Secret "legate" and an image of your own build. See docs/deployment.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: legate
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: legate
  template:
    metadata:
      labels:
        app.kubernetes.io/name: legate
    spec:
      automountServiceAccountToken: false
      # The Service below would otherwise add LEGATE_PORT and its like to the environment.
      enableServiceLinks: false
      # The pause before stopping, plus LEGATE_DRAIN_SECONDS, with time to spare.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: legate
      containers:
        - name: gateway
          image: registry.example.com/legate-gateway:0.1.0
          ports:
            - name: http
              containerPort: 8080
          env:
            - name: LEGATE_PUBLIC_URL
              value: https://agents.example.com
            - name: LEGATE_MANIFESTS
              value: /manifests
          envFrom:
            # REDIS_URL, LEGATE_ADMIN_KEY and LEGATE_SECRET
            - secretRef:
                name: legate
          readinessProbe:
            httpGet: { path: /ready, port: http }
            periodSeconds: 2
            timeoutSeconds: 3
          # /health does not depend on Redis, whose outage a restart would not mend.
          livenessProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # Lets the pod leave the Service before it stops listening.
            preStop:
              exec:
                command: [sleep, '5']
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: data, mountPath: /app/data }
            - { name: manifests, mountPath: /manifests, readOnly: true }
      volumes:
        - name: data
          emptyDir: {}
        - name: manifests
          configMap: { name: legate-manifests, optional: true }
---
apiVersion: v1
kind: Service
metadata:
  name: legate
spec:
  selector:
    app.kubernetes.io/name: legate
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: legate
spec:
  minAvailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: legate
