# The whole system with room for 100,000 agents: `kubectl apply -k deploy/kubernetes-hosts`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../kubernetes
components:
  - ../kubernetes/components/hosts
