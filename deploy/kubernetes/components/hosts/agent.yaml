apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: agent
spec:
  template:
    spec:
      containers:
        - name: agent
          env:
            - {name: HULLMPC_SLOTS, value: "15000"}
          # A host solves on as many threads as its CPU limit allows.
          resources:
            requests: {cpu: 100m, memory: 160Mi}
            limits: {cpu: "2", memory: 512Mi}
