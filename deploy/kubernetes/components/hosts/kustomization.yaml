# 100,000 agents on 8 pods. Seven pods have slots for all of them, so a run goes on at once when one
# is lost. docs/kubernetes.md has the measurements, and the memory for other sizes.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
replicas:
  - {name: agent, count: 8}
patches:
  - path: agent.yaml
    target: {kind: StatefulSet, name: agent}
  - path: coordinator.yaml
    target: {kind: StatefulSet, name: coordinator}
