apiVersion: v1
kind: Service
metadata:
  name: tailcast
spec:
  clusterIP: None
  # The pod is not ready while Redis is down, but it must still take prices and be scraped.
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
  # A store has one writer. Scale the Dask workers instead.
  replicas: 1
  # The default policy would not replace a pod that a wrong config keeps from being ready.
  podManagementPolicy: Parallel
  serviceName: tailcast
  selector:
    matchLabels: {app: tailcast, component: service}
  template:
    metadata:
      labels: {app: tailcast, component: service}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: tailcast
          image: tailcast:1.0.0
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
        - {name: config, configMap: {name: tailcast}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
  # SQLite's locks and write-ahead log need a block device, not a network file system.
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
