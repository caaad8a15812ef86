package io.tapdisk.internal.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Conditions;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.image.DiskKey;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * What an open or a resume asks for.
 *
 * @param image {@code TYPE:PATH}; for a resume, empty means the one that the disk had
 * @param flags blktap's, without those for the changed-block log and the key
 * @param parentMinor the disk that is to serve the parent, or -1
 * @param frontend which makes the block device, if not the minor's own
 * @param confinement the folder that parents must be in
 */
public record OpenRequest(
        String image,
        int flags,
        int parentMinor,
        int timeoutSeconds,
        String secondary,
        Optional<String> changeLog,
        Optional<String> frontend,
        Optional<String> confinement,
        Optional<DiskKey> key) {
    public static final int RDONLY = 0x002;
    public static final int ADD_LCACHE = 0x020;
    public static final int REUSE_PRT = 0x040;
    public static final int SECONDARY = 0x080;
    public static final int STANDBY = 0x100;
    public static final int NO_O_DIRECT = 0x200;
    public static final int NO_PARENT = -1;
    /** As the name of the secondary image, takes that away. */
    public static final String NO_SECONDARY = "null";

    private static final int ADD_LOG = 0x010;
    private static final int OPEN_ENCRYPTED = 0x400;
    private static final int MAX_TIMEOUT_SECONDS = 0xFFFF;

    private static final int PARAMS_FLAGS = 8;
    private static final int PARAMS_MINOR = 12;
    private static final int PARAMS_PARENT_MINOR = 276;
    private static final int PARAMS_TIMEOUT = 280;
    private static final int PARAMS_SECONDARY = 282;

    /** Makes a request without a key. */
    public OpenRequest(
            String image,
            int flags,
            int parentMinor,
            int timeoutSeconds,
            String secondary,
            Optional<String> changeLog,
            Optional<String> frontend,
            Optional<String> confinement) {
        this(image, flags, parentMinor, timeoutSeconds, secondary, changeLog, frontend, confinement, Optional.empty());
    }

    public OpenRequest withKey(Optional<DiskKey> newKey) {
        return new OpenRequest(
                image, flags, parentMinor, timeoutSeconds, secondary, changeLog, frontend, confinement, newKey);
    }

    public OpenRequest withChangeLog(Optional<String> path) {
        return new OpenRequest(image, flags, parentMinor, timeoutSeconds, secondary, path, frontend, confinement, key);
    }

    public static OpenRequest plain(String image, boolean readOnly, int timeoutSeconds, Optional<String> confinement) {
        return new OpenRequest(
                image,
                readOnly ? RDONLY : 0,
                NO_PARENT,
                timeoutSeconds,
                "",
                Optional.empty(),
                Optional.empty(),
                confinement);
    }

    public Conditions conditions() throws DiskException {
        requireTimeout(timeoutSeconds);
        return new Conditions(
                Duration.ofSeconds(timeoutSeconds),
                confinement.isEmpty() ? Optional.empty() : Optional.of(Confinement.to(Path.of(confinement.get()))));
    }

    private static int requireTimeout(long seconds) throws DiskException {
        if (seconds < 0 || seconds > MAX_TIMEOUT_SECONDS) {
            throw new DiskException(
                    Errno.EINVAL,
                    "-t " + seconds + ": a request timeout has from 0 to " + MAX_TIMEOUT_SECONDS + " seconds");
        }
        return (int) seconds;
    }

    public boolean isReadOnly() {
        return (flags & RDONLY) != 0;
    }

    /** Going on without one of these would leave the caller believing in a copy that does not exist. */
    public static void requireSupported(int flags) throws DiskException {
        for (Map.Entry<Integer, String> feature : List.of(
                Map.entry(REUSE_PRT, "a parent in another tapdisk (-e)"),
                Map.entry(ADD_LCACHE, "caching reads in the leaf (-r)"))) {
            if ((flags & feature.getKey()) != 0) {
                throw new DiskException(Errno.EOPNOTSUPP, feature.getValue() + " is not supported");
            }
        }
    }

    /** A key comes last, after a byte with its length. So the answer grows once the message has that byte. */
    static int trailerBytes(Message message) throws DiskException {
        int flags = message.body().getInt(PARAMS_FLAGS);
        requireSupported(flags);
        int position = keyLengthPosition(flags);
        if ((flags & OPEN_ENCRYPTED) == 0) {
            return position - Message.BYTES;
        } else if (message.requestType() == MessageType.RESUME) {
            throw new DiskException(
                    Errno.EINVAL, "a resume takes no key: the disk keeps the one that it was opened with");
        }
        int keyBytes = position < message.body().limit()
                ? Byte.toUnsignedInt(message.body().get(position))
                : 0;
        return position + 1 + keyBytes - Message.BYTES;
    }

    private static int keyLengthPosition(int flags) {
        return Message.BYTES + ((flags & ADD_LOG) == 0 ? 0 : Message.TEXT_BYTES);
    }

    private static Optional<DiskKey> keyAfter(ByteBuffer body, int flags) throws DiskException {
        if ((flags & OPEN_ENCRYPTED) == 0) {
            return Optional.empty();
        }
        int start = keyLengthPosition(flags) + 1;
        byte[] bytes = new byte[body.limit() - start];
        body.get(start, bytes);
        return Optional.of(DiskKey.of(bytes));
    }

    public static OpenRequest decode(Message message) throws DiskException {
        if (message.requestType() == MessageType.SERVE) {
            Fields fields = message.fields();
            int flags = (int) fields.number("flags");
            requireSupported(flags);
            return new OpenRequest(
                    fields.text("image"),
                    flags & ~(ADD_LOG | OPEN_ENCRYPTED),
                    NO_PARENT,
                    requireTimeout(fields.number("timeout")),
                    fields.text("secondary"),
                    fields.optional("log"),
                    fields.optional("frontend"),
                    fields.optional("confine"),
                    fields.key());
        }
        ByteBuffer body = message.body();
        int flags = body.getInt(PARAMS_FLAGS);
        return new OpenRequest(
                message.textAt(Message.PATH),
                flags & ~(ADD_LOG | OPEN_ENCRYPTED),
                body.getInt(PARAMS_PARENT_MINOR),
                Short.toUnsignedInt(body.getShort(PARAMS_TIMEOUT)),
                message.textAt(PARAMS_SECONDARY),
                (flags & ADD_LOG) == 0 ? Optional.empty() : Optional.of(message.textAt(Message.BYTES)),
                Optional.empty(),
                Optional.empty(),
                keyAfter(body, flags));
    }

    /** Uses blktap's own message wherever that has room, so that its daemon can be driven too. */
    public Message asOpen(int minor) throws DiskException {
        requireTimeout(timeoutSeconds);
        if (frontend.isEmpty() && confinement.isEmpty() && tooLong().isEmpty()) {
            return encode(MessageType.OPEN, minor);
        }
        return Message.request(
                MessageType.SERVE,
                minor,
                new Fields()
                        .with("image", image)
                        .with("flags", flags)
                        .with("timeout", timeoutSeconds)
                        .with("secondary", secondary)
                        .with("log", changeLog)
                        .with("frontend", frontend)
                        .with("confine", confinement)
                        .withKey(key));
    }

    public Message asResume(int minor) throws DiskException {
        return encode(MessageType.RESUME, minor);
    }

    private Optional<String> tooLong() {
        return Stream.of(image, secondary, changeLog.orElse(""))
                .filter(text -> text.getBytes(UTF_8).length > Message.MAX_TEXT_BYTES)
                .findFirst();
    }

    private Message encode(MessageType type, int minor) throws DiskException {
        if (tooLong().isPresent()) {
            throw new DiskException(
                    Errno.ENAMETOOLONG,
                    tooLong().get() + ": the protocol allows a name of " + Message.MAX_TEXT_BYTES + " bytes");
        }
        ByteArrayOutputStream trailer = new ByteArrayOutputStream();
        changeLog.ifPresent(path -> trailer.writeBytes(Arrays.copyOf(path.getBytes(UTF_8), Message.TEXT_BYTES)));
        key.map(DiskKey::bytes).ifPresent(bytes -> {
            trailer.write(bytes.length);
            trailer.writeBytes(bytes);
        });
        Message message = Message.blank(type.request(), minor, trailer.toByteArray());
        message.body()
                .putInt(
                        PARAMS_FLAGS,
                        flags | (changeLog.isPresent() ? ADD_LOG : 0) | (key.isPresent() ? OPEN_ENCRYPTED : 0))
                .putInt(PARAMS_MINOR, minor)
                .putInt(PARAMS_PARENT_MINOR, parentMinor)
                .putShort(PARAMS_TIMEOUT, (short) timeoutSeconds);
        return message.withText(Message.PATH, image).withText(PARAMS_SECONDARY, secondary);
    }
}
