apiVersion: v1
kind: Service
metadata:
  name: tailcast
spec:
  clusterIP: None
  # The standby is not ready, nor is the active pod while Redis is down. Both must keep their names,
  # for senders and for Prometheus.
  publishNotReadyAddresses: true
  selector: {app: tailcast, component: service}
  ports:
    - {name: prices, port: 5555}
    - {name: http, port: 8080}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tailcast
spec:
  # One is active and one stands by. For more computing, scale the Dask workers.
  replicas: 2
  # The default policies would wait for ever for the standby to be ready. To upgrade or restart,
  # delete the pod that is not ready, wait until it stands by again, and then delete the other.
  # A takeover keeps the running jobs, so apply new ones with `tailcast reload` in the active pod.
  podManagementPolicy: Parallel
  updateStrategy: {type: OnDelete}
  serviceName: tailcast
  selector:
    matchLabels: {app: tailcast, component: service}
  template:
    metadata:
      labels: {app: tailcast, component: service}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: tailcast, component: service}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: tailcast
          image: tailcast:1.2.0
          envFrom:
            - secretRef: {name: tailcast}
          ports:
            - {name: prices, containerPort: 5555}
            - {name: http, containerPort: 8080}
          # It may have to compile the models first.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/tailcast}
            - {name: config, mountPath: /etc/tailcast, readOnly: true}
            - {name: cache, mountPath: /var/cache/tailcast}
            - {name: tmp, mountPath: /tmp}
      volumes:
        # All that lasts is in PostgreSQL.
        - {name: state, emptyDir: {}}
        - {name: config, configMap: {name: tailcast}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
