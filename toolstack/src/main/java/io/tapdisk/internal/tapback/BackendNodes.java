package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.frontend.RingOffer;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.xenstore.Nodes;
import io.tapdisk.internal.xenstore.Xenstore;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The nodes of a device that only the host can write, with its state at one moment. */
record BackendNodes(Xenstore store, GuestDevice guest, XenbusState state, boolean online, FrontendNodes frontend) {
    static final String ROOT = "backend/vbd3";

    private static final Pattern DEVICE = Pattern.compile(ROOT + "/([0-9]{1,5})/([0-9]{1,10})(/.*)?");
    private static final String DEVICE_PATH = "physical-device-path";
    private static final String TOKEN = "tapdisk-token";
    private static final String ERROR = "error";
    private static final String SECTORS = "sectors";
    private static final Pattern NBD_SOCKET = Pattern.compile(".*/nbd([0-9]{1,9})\\.([0-9]{1,5})");
    private static final int VDISK_CDROM = 1;
    private static final int VDISK_REMOVABLE = 2;
    private static final int VDISK_READONLY = 4;

    /** xenstore limits the size of a node, and a message can name a long path. */
    private static final int MAX_ERROR_CHARACTERS = 400;

    private interface Change {
        void make(Nodes nodes) throws DiskException;
    }

    /** Returns the device that a node belongs to. */
    static Optional<GuestDevice> deviceAt(String path) {
        Matcher numbers = DEVICE.matcher(path);
        try {
            return numbers.matches()
                    ? Optional.of(GuestDevice.of(Long.parseLong(numbers.group(1)), Long.parseLong(numbers.group(2))))
                    : Optional.empty();
        } catch (DiskException outOfRange) {
            return Optional.empty();
        }
    }

    static List<GuestDevice> devices(Xenstore store) throws DiskException {
        List<GuestDevice> devices = new ArrayList<>();
        for (String domain : store.list(ROOT)) {
            for (String device : store.list(ROOT + "/" + domain)) {
                deviceAt(ROOT + "/" + domain + "/" + device).ifPresent(devices::add);
            }
        }
        return devices;
    }

    /** Returns nothing if the toolstack has removed the device. */
    static Optional<BackendNodes> read(Xenstore store, GuestDevice guest) throws DiskException {
        Optional<String> state = store.read(pathOf(guest, "state"));
        Optional<String> frontend = store.read(pathOf(guest, "frontend"));
        if (state.isEmpty() || frontend.isEmpty()) {
            return Optional.empty();
        }
        return Optional.of(new BackendNodes(
                store,
                guest,
                XenbusState.parse(state.get()),
                isOnline(store, guest),
                new FrontendNodes(store, frontend.get())));
    }

    private static boolean isOnline(Nodes nodes, GuestDevice guest) throws DiskException {
        return nodes.read(pathOf(guest, "online")).equals(Optional.of("1"));
    }

    private static String pathOf(GuestDevice guest, String key) {
        return ROOT + "/" + guest.domain() + "/" + guest.device() + "/" + key;
    }

    private String text(String key) throws DiskException {
        return store.read(pathOf(guest, key)).orElse("");
    }

    /** Returns true once the hotplug script has opened the image. */
    boolean isPlugged() throws DiskException {
        return text("hotplug-status").equals("connected");
    }

    /** No script opens an image for a device that is being removed, or that a failed removal has left. */
    boolean awaitsScript() throws DiskException {
        return online && text("hotplug-status").isEmpty();
    }

    /** The script names a disk by its NBD socket. */
    Optional<RunningDisk> tapdisk() throws DiskException {
        Matcher socket = NBD_SOCKET.matcher(text(DEVICE_PATH));
        return socket.matches()
                ? Optional.of(new RunningDisk(
                        ControlClient.of(Integer.parseInt(socket.group(1))), Integer.parseInt(socket.group(2))))
                : Optional.empty();
    }

    /** Returns that of the disk that was first found there, or an empty one. */
    String token() throws DiskException {
        return text(TOKEN);
    }

    boolean hasError() throws DiskException {
        return !text(ERROR).isEmpty();
    }

    RingTerms terms() throws DiskException {
        boolean readOnly = !text("mode").contains("w") || isCdrom();
        return new RingTerms(readOnly, !readOnly && !text("discard-enable").equals("0"), false);
    }

    private boolean isCdrom() throws DiskException {
        return text("device-type").equals("cdrom");
    }

    /** A device model's stub domain belongs to its target, and a migration keeps the machine's name. The guest can change neither. */
    String machine() throws DiskException {
        String domain =
                store.read("/local/domain/" + guest.domain() + "/target").orElse(Integer.toString(guest.domain()));
        return store.read("/local/domain/" + domain + "/vm").orElse("domain " + domain);
    }

    /** Publishes what a guest must know before it sets its ring up. */
    void awaitRing() throws DiskException {
        enter(
                XenbusState.INIT_WAIT,
                Map.of(
                        "max-ring-page-order", RingOffer.MAX_PAGE_ORDER,
                        "max-ring-pages", 1 << RingOffer.MAX_PAGE_ORDER,
                        "feature-max-indirect-segments", RingOffer.MAX_INDIRECT_SEGMENTS));
    }

    void connected(RingTerms terms, long size) throws DiskException {
        Map<String, Object> disk = new HashMap<>(Map.of(
                SECTORS,
                size / Image.SECTOR_BYTES,
                "sector-size",
                Image.SECTOR_BYTES,
                "info",
                (isCdrom() ? VDISK_CDROM : 0)
                        | (text("removable").equals("1") ? VDISK_REMOVABLE : 0)
                        | (terms.readOnly() ? VDISK_READONLY : 0),
                "feature-flush-cache",
                1,
                "feature-barrier",
                1,
                "feature-discard",
                terms.discards() ? 1 : 0));
        if (terms.discards()) {
            disk.putAll(Map.of("discard-granularity", Memory.PAGE_BYTES, "discard-alignment", 0, "discard-secure", 0));
        }
        change(nodes -> {
            nodes.remove(pathOf(guest, ERROR));
            write(nodes, XenbusState.CONNECTED, disk);
        });
    }

    /** A guest looks at the size again when the state is written again. */
    void followSize(long size) throws DiskException {
        String sectors = Long.toString(size / Image.SECTOR_BYTES);
        if (state == XenbusState.CONNECTED && !text(SECTORS).equals(sectors)) {
            enter(state, Map.of(SECTORS, sectors));
        }
    }

    void enter(XenbusState next) throws DiskException {
        enter(next, Map.of());
    }

    private void enter(XenbusState next, Map<String, Object> values) throws DiskException {
        change(nodes -> write(nodes, next, values));
    }

    private void write(Nodes nodes, XenbusState next, Map<String, Object> values) throws DiskException {
        for (Map.Entry<String, Object> value : values.entrySet()) {
            nodes.write(pathOf(guest, value.getKey()), value.getValue());
        }
        nodes.write(pathOf(guest, "state"), next.number);
    }

    void setToken(String token) throws DiskException {
        change(nodes -> nodes.write(pathOf(guest, TOKEN), token));
    }

    /** Returns false if it is there already. Writing it again would wake us again, for ever. */
    boolean setError(String message) throws DiskException {
        String shortened = message.substring(Math.max(0, message.length() - MAX_ERROR_CHARACTERS));
        if (text(ERROR).equals(shortened)) {
            return false;
        }
        change(nodes -> nodes.write(pathOf(guest, ERROR), shortened));
        return true;
    }

    /** Keeps us from connecting to, and the script from destroying, a disk that is or may become somebody else's. */
    void disownTapdisk() throws DiskException {
        change(nodes -> {
            for (String key : List.of(DEVICE_PATH, "pid", "minor")) {
                nodes.remove(pathOf(guest, key));
            }
        });
    }

    /**
     * Does nothing if the toolstack has since changed the state, which must not be overwritten, or removed the device, which a
     * write would bring back. Either has fired a watch, so all is looked at again.
     */
    private void change(Change change) throws DiskException {
        store.atomically(nodes -> {
            boolean unchanged =
                    nodes.read(pathOf(guest, "state")).map(XenbusState::parse).equals(Optional.of(state))
                            && isOnline(nodes, guest) == online;
            if (unchanged) {
                change.make(nodes);
            }
            return unchanged;
        });
    }
}
