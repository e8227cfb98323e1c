# Headless: the name `agent` resolves to every pod, which is how the coordinator and Prometheus
# find the fleet at any size.
apiVersion: v1
kind: Service
metadata:
  name: agent
spec:
  clusterIP: None
  # With both families, Prometheus would count every agent twice.
  ipFamilyPolicy: SingleStack
  # An agent that fails its probe stays listed, so that Prometheus reports it as down.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: agent
  ports:
    - {name: grpc, port: 50052}
    - {name: data, port: 50053}
    - {name: http, port: 8081}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: agent
spec:
  replicas: 4
  serviceName: agent
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: agent
  template:
    metadata:
      labels:
        app.kubernetes.io/name: agent
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: agent
          image: hullmpc:local
          imagePullPolicy: IfNotPresent
          args: [agent, --host=0.0.0.0, --keys=/keys/agent]
          ports:
            - {name: grpc, containerPort: 50052}
            - {name: data, containerPort: 50053}
            - {name: http, containerPort: 8081}
          # docs/kubernetes.md has the measurements. A step lasts as long as its slowest agent, so
          # the CPU limit is one that an agent, which solves on one thread, does not reach.
          resources:
            requests: {cpu: 25m, memory: 96Mi}
            limits: {cpu: "1", memory: 384Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          volumeMounts:
            - {name: keys, mountPath: /keys/agent, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: keys
          secret: {secretName: agent-keys, defaultMode: 0440}
        - name: tmp
          emptyDir: {}
