package io.tapdisk.internal.disk;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Sha256;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Optional;

/**
 * How far a merge of unchanging layers has come, in a small file beside the base. It is believed only while every
 * source is as it was, and while the base still has one sector that the merge is known to have changed: a base that was
 * restored from a backup does not. Without the file, a merge starts over.
 */
final class Bookmark {
    private static final long MAGIC = 0x7461706d65726731L;
    private static final int POSITION = 8;
    private static final int WITNESS = 16;
    private static final int FINGERPRINT = 24;
    private static final int FINGERPRINT_BYTES = 32;

    /** Everything below {@code position} is durable in the base, and that includes the sector at {@code witness}. */
    record Place(long position, long witness) {}

    private final FileStorage storage;
    private final Path path;
    private final Optional<byte[]> fingerprint;

    Bookmark(FileStorage storage, Chain sources, Layer base) {
        this.storage = storage;
        Path basePath = storage.locate(base.file().path()).orElse(base.file().path());
        path = basePath.resolveSibling("." + basePath.getFileName() + ".merge");
        fingerprint = base.file().isBlockDevice() ? Optional.empty() : fingerprintOf(sources);
    }

    private static Optional<byte[]> fingerprintOf(Chain sources) {
        StringBuilder stamps = new StringBuilder();
        for (int depth = 0; depth < sources.depth(); depth++) {
            Layer layer = sources.layer(depth);
            Optional<String> stamp =
                    layer.files().isEmpty() ? Optional.empty() : layer.file().changeStamp();
            if (stamp.isEmpty()) {
                return Optional.empty();
            }
            stamps.append(stamp.get()).append('\n');
        }
        return Optional.of(Sha256.of(stamps.toString().getBytes(UTF_8)));
    }

    boolean canBeKept() {
        return fingerprint.isPresent();
    }

    /** Returns the place, if an earlier run of this very merge has left one. */
    Optional<Place> find() throws DiskException {
        return read().filter(record -> fingerprint.isPresent()
                        && record.slice(FINGERPRINT, FINGERPRINT_BYTES).equals(ByteBuffer.wrap(fingerprint.get())))
                .map(record -> new Place(record.getLong(POSITION), record.getLong(WITNESS)))
                .filter(place -> place.witness() >= 0
                        && place.witness() < place.position()
                        && (place.position() | place.witness()) % Image.SECTOR_BYTES == 0);
    }

    /** Returns nothing for a link, or for a file of that name that is not ours. */
    private Optional<ByteBuffer> read() throws DiskException {
        if (!storage.locate(path).equals(Optional.of(path))) {
            return Optional.empty();
        }
        try (ImageFile file = storage.open(path, Access.INSPECT)) {
            return Optional.of(file.readNow(0, Image.SECTOR_BYTES)).filter(record -> record.getLong(0) == MAGIC);
        }
    }

    /** A failure costs only time, should the merge have to be run again. */
    void save(Place place) {
        byte[] record = blank();
        ByteBuffer.wrap(record)
                .putLong(POSITION, place.position())
                .putLong(WITNESS, place.witness())
                .put(FINGERPRINT, fingerprint.orElseThrow());
        try {
            if (storage.locate(path).isEmpty()) {
                storage.create(path, file -> file.writeNow(0, record));
            } else if (read().isPresent()) {
                overwrite(record);
            }
        } catch (DiskException e) {
            Log.warn("cannot note how far the merge has come: " + e.getMessage());
        }
    }

    /** Comes before any other merge into the base, which could undo what this one has done. */
    void erase() throws DiskException {
        if (read().isPresent()) {
            // A crash can bring a removed file back.
            overwrite(blank());
            storage.remove(path);
        }
    }

    private static byte[] blank() {
        return ByteBuffer.allocate(Image.SECTOR_BYTES).putLong(0, MAGIC).array();
    }

    private void overwrite(byte[] record) throws DiskException {
        try (ImageFile file = storage.open(path, Access.WRITE)) {
            file.writeNow(0, record);
            file.syncNow();
        }
    }
}
