# Dask has no authentication, and runs the code of whoever reaches it. So only Tailcast's own pods
# may. This has no effect unless the cluster's network plugin enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tailcast-dask
spec:
  podSelector:
    matchLabels: {app: tailcast}
    matchExpressions:
      - {key: component, operator: In, values: [scheduler, worker]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: tailcast}
---
# These two ports are guarded by CURVE and by the token.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tailcast-service
spec:
  podSelector:
    matchLabels: {app: tailcast, component: service}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - {port: 5555}
        - {port: 8080}
