package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Carries out one VMM's messages, and holds what they have set up. It belongs to the disk's thread. */
final class Session implements AutoCloseable {
    private static final long PROTOCOL_FEATURES = Protocol.PROTOCOL_F_MQ
            | Protocol.PROTOCOL_F_REPLY_ACK
            | Protocol.PROTOCOL_F_BACKEND_REQ
            | Protocol.PROTOCOL_F_CONFIG
            | Protocol.PROTOCOL_F_INFLIGHT_SHMFD
            | Protocol.PROTOCOL_F_CONFIGURE_MEM_SLOTS;

    /** QEMU passes on some features that only it implements. These are the ones that we could not ignore. */
    private static final long REFUSED_FEATURES = Protocol.F_LOG_ALL | Virtio.F_ACCESS_PLATFORM | Virtio.F_RING_PACKED;

    /** Some releases of Cloud Hypervisor ask for the configuration at the place that it has in virtio-mmio. */
    private static final int MMIO_CONFIG_OFFSET = 0x100;

    private static final int NO_CHANNEL = -1;

    /** Where replies go. */
    interface Sender {
        void send(byte[] bytes, int... descriptors) throws DiskException;
    }

    private final Disk disk;
    private final Device device;
    private final Sender sender;
    private final List<Vring> rings = new ArrayList<>();
    private @Nullable InflightRegion inflight;
    private long features = Protocol.F_PROTOCOL_FEATURES;
    private long protocolFeatures;
    private int channel = NO_CHANNEL;

    Session(Disk disk, Device device, Sender sender) {
        this.disk = disk;
        this.device = device;
        this.sender = sender;
    }

    /**
     * Returns false if the message must wait for requests to end, and be given again. It throws if the connection cannot
     * go on: that is so for any refusal of which the VMM would not hear.
     */
    boolean handle(Message message) throws DiskException {
        boolean acknowledging = message.needsReply() && !isQuestion(message.request());
        boolean accepted = true;
        try {
            if (!isReadyFor(message)) {
                return false;
            }
            if (isQuestion(message.request())) {
                answer(message);
            } else {
                accepted = obey(message);
            }
        } catch (DiskException | BufferUnderflowException e) {
            String reason = "its request " + Integer.toUnsignedString(message.request()) + " is refused: "
                    + (e instanceof DiskException ? e.getMessage() : "it is too short");
            if (!acknowledging || !has(Protocol.PROTOCOL_F_REPLY_ACK)) {
                throw Message.invalid(reason);
            }
            Log.warn(disk.name() + ": the VMM is told that " + reason);
            accepted = false;
        }
        if (acknowledging && has(Protocol.PROTOCOL_F_REPLY_ACK)) {
            reply(message, accepted ? 0 : 1);
        }
        return true;
    }

    private boolean has(long protocolFeature) {
        return (protocolFeatures & protocolFeature) != 0;
    }

    private static boolean isQuestion(int request) {
        return switch (request) {
            case Protocol.GET_FEATURES,
                    Protocol.GET_PROTOCOL_FEATURES,
                    Protocol.GET_QUEUE_NUM,
                    Protocol.GET_MAX_MEM_SLOTS,
                    Protocol.GET_VRING_BASE,
                    Protocol.GET_CONFIG,
                    Protocol.GET_INFLIGHT_FD -> true;
            default -> false;
        };
    }

    /** Cloud Hypervisor resets a ring by disabling it and describing it anew, so each such step stops it. */
    private boolean isReadyFor(Message message) throws DiskException {
        ByteBuffer payload = message.payload();
        return switch (message.request()) {
            case Protocol.SET_VRING_NUM, Protocol.SET_VRING_ADDR, Protocol.SET_VRING_BASE, Protocol.GET_VRING_BASE ->
                ring(payload.getInt()).stop();
            case Protocol.SET_VRING_KICK ->
                ring(payload.getInt() & Protocol.VRING_INDEX_MASK).stop();
            case Protocol.SET_VRING_ENABLE -> {
                Vring ring = ring(payload.getInt());
                yield payload.getInt() != 0 || ring.disable();
            }
            case Protocol.RESET_OWNER, Protocol.SET_INFLIGHT_FD -> stopRings();
            default -> true;
        };
    }

    private void answer(Message message) throws DiskException {
        ByteBuffer payload = message.payload();
        switch (message.request()) {
            case Protocol.GET_FEATURES -> reply(message, Virtio.features(disk) | Protocol.F_PROTOCOL_FEATURES);
            case Protocol.GET_PROTOCOL_FEATURES -> reply(message, PROTOCOL_FEATURES);
            case Protocol.GET_QUEUE_NUM -> reply(message, Virtio.MAX_QUEUES);
            case Protocol.GET_MAX_MEM_SLOTS -> reply(message, GuestMemory.MAX_REGIONS);
            case Protocol.GET_VRING_BASE -> {
                Vring ring = ring(payload.getInt());
                reply(message, ring.number() | ((long) ring.base() << Integer.SIZE));
            }
            case Protocol.GET_CONFIG -> sender.send(message.reply(configuration(payload)));
            default -> sendInflightFile(message, payload);
        }
    }

    private void reply(Message message, long value) throws DiskException {
        sender.send(message.reply(Message.buffer(Long.BYTES).putLong(value)));
    }

    /** The reply is the request with its bytes filled in, or is empty for a failure. */
    private ByteBuffer configuration(ByteBuffer payload) {
        int asked = payload.getInt();
        int offset = asked >= MMIO_CONFIG_OFFSET ? asked - MMIO_CONFIG_OFFSET : asked;
        int size = payload.getInt();
        payload.getInt();
        return size != payload.remaining() || offset < 0 || offset > Virtio.CONFIG_BYTES - size
                ? Message.buffer(0)
                : payload.put(Virtio.configuration(disk), offset, size);
    }

    private void sendInflightFile(Message message, ByteBuffer payload) throws DiskException {
        payload.getLong();
        payload.getLong();
        InflightRegion.Shape shape = InflightRegion.Shape.read(payload);
        int fd = InflightRegion.createFile(shape);
        try {
            sender.send(message.reply(payload.rewind().putLong(shape.bytes()).putLong(0)), fd);
        } finally {
            Descriptors.close(fd);
        }
    }

    /** Returns false for a write to the configuration. No field can be written, but a guest's try must not end the connection. */
    private boolean obey(Message message) throws DiskException {
        ByteBuffer payload = message.payload();
        switch (message.request()) {
            case Protocol.SET_OWNER, Protocol.RESET_OWNER, Protocol.SET_CONFIG -> {}
            case Protocol.SET_FEATURES -> setFeatures(payload.getLong());
            case Protocol.SET_PROTOCOL_FEATURES -> protocolFeatures = payload.getLong() & PROTOCOL_FEATURES;
            case Protocol.SET_MEM_TABLE, Protocol.ADD_MEM_REG, Protocol.REM_MEM_REG -> changeMemory(message, payload);
            case Protocol.SET_VRING_NUM -> ring(payload.getInt()).setSize(payload.getInt());
            case Protocol.SET_VRING_BASE -> ring(payload.getInt()).setBase(payload.getInt() & Virtqueue.INDEX_MASK);
            case Protocol.SET_VRING_ADDR -> setAddresses(ring(payload.getInt()), payload);
            case Protocol.SET_VRING_KICK, Protocol.SET_VRING_CALL, Protocol.SET_VRING_ERR ->
                setEventFd(message, payload.getInt());
            case Protocol.SET_VRING_ENABLE -> {
                Vring ring = ring(payload.getInt());
                if (payload.getInt() != 0) {
                    ring.enable();
                }
            }
            case Protocol.SET_BACKEND_REQ_FD -> setChannel(message.takeDescriptor());
            case Protocol.SET_INFLIGHT_FD -> {
                payload.getLong();
                setInflight(InflightRegion.map(
                        message.descriptor(), payload.getLong(), InflightRegion.Shape.read(payload)));
            }
            default -> throw Message.invalid("it is not supported");
        }
        return message.request() != Protocol.SET_CONFIG;
    }

    private Vring ring(int number) throws DiskException {
        if (number < 0 || number >= Virtio.MAX_QUEUES) {
            throw Message.invalid("there is no ring " + Integer.toUnsignedString(number));
        }
        while (rings.size() <= number) {
            rings.add(new Vring(rings.size(), disk, device, startsEnabled()));
        }
        return rings.get(number);
    }

    private boolean startsEnabled() {
        return (features & Protocol.F_PROTOCOL_FEATURES) == 0;
    }

    private void setFeatures(long wanted) throws DiskException {
        if ((wanted & REFUSED_FEATURES) != 0) {
            throw Message.invalid("dirty logging, an IOMMU and packed rings are not offered");
        }
        features = wanted;
        device.setWriteThrough((wanted & Virtio.BLK_F_FLUSH) == 0);
        if (startsEnabled()) {
            rings.forEach(Vring::enable);
        }
    }

    private void changeMemory(Message message, ByteBuffer payload) throws DiskException {
        GuestMemory memory = device.memory();
        int count = payload.getInt();
        payload.getInt();
        try {
            if (message.request() == Protocol.REM_MEM_REG) {
                memory.remove(payload.getLong(), payload.getLong());
                return;
            }
            boolean replacing = message.request() == Protocol.SET_MEM_TABLE;
            List<Integer> files = message.descriptors(replacing ? count : 1);
            if (replacing) {
                memory.clear();
            }
            for (int fd : files) {
                memory.add(payload.getLong(), payload.getLong(), payload.getLong(), fd, payload.getLong());
            }
        } finally {
            device.memoryChanged(message.request() == Protocol.REM_MEM_REG);
        }
    }

    private static void setAddresses(Vring ring, ByteBuffer payload) throws DiskException {
        if (payload.getInt() != 0) {
            throw Message.invalid("dirty logging is not offered");
        }
        long descriptors = payload.getLong();
        long used = payload.getLong();
        ring.setAddresses(descriptors, payload.getLong(), used);
    }

    private void setEventFd(Message message, int target) throws DiskException {
        Vring ring = ring(target & Protocol.VRING_INDEX_MASK);
        boolean present = (target & Protocol.VRING_NOFD) == 0;
        if (present) {
            EventFd.prepare(message.descriptor());
        }
        if (message.request() == Protocol.SET_VRING_CALL) {
            ring.setCall(present ? message.takeDescriptor() : EventFd.NONE);
        } else if (message.request() == Protocol.SET_VRING_ERR) {
            ring.setError(present ? message.takeDescriptor() : EventFd.NONE);
        } else if (present) {
            ring.start((features & Virtio.F_EVENT_IDX) != 0, inflight == null ? null : inflight.logOf(ring));
            ring.watch(message.takeDescriptor());
        } else {
            throw Message.invalid("a ring cannot be polled; it needs an eventfd");
        }
    }

    private void setChannel(int fd) {
        if (channel != NO_CHANNEL) {
            Descriptors.close(channel);
        }
        channel = fd;
    }

    private void setInflight(@Nullable InflightRegion next) {
        if (inflight != null) {
            inflight.close();
        }
        inflight = next;
    }

    /** Returns true once all have stopped. Until then it must be asked again. */
    boolean stopRings() {
        boolean stopped = true;
        for (Vring ring : rings) {
            stopped &= ring.stop();
        }
        return stopped;
    }

    void signalRings() {
        for (int number = 0; number < rings.size(); number++) {
            rings.get(number).signal();
        }
    }

    boolean canAnnounceSize() {
        return channel != NO_CHANNEL && has(Protocol.PROTOCOL_F_CONFIG);
    }

    /** If the channel is full, it holds such a notice already. */
    void announceSize() {
        if (canAnnounceSize()) {
            UnixSockets.send(channel, Message.notice(Protocol.BACKEND_CONFIG_CHANGE_MSG));
        }
    }

    /** The device must have been abandoned. */
    @Override
    public void close() {
        rings.forEach(Vring::close);
        setChannel(NO_CHANNEL);
        setInflight(null);
    }
}
