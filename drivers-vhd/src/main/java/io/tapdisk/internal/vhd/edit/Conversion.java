package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.crypto.Xts;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.MetadataDraft;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Optional;
import java.util.UUID;

/**
 * Writes a disk's content as a new image that has no parent, with holes for its zeros. The source is only read, and a
 * target file is replaced only once the new one is whole and durable.
 */
public final class Conversion {
    public enum Type {
        RAW,
        FIXED,
        DYNAMIC
    }

    /** What makes two new images of the same content differ. */
    public record Identity(UUID uniqueId, Instant created) {
        public static Identity fresh() {
            return new Identity(UUID.randomUUID(), Instant.now());
        }
    }

    private static final int STEP_BYTES = NewVhd.BLOCK_BYTES;

    private final ChainReader source;
    private final long size;
    private final Identity identity;
    private final Progress progress;
    private Optional<byte[]> keyHash;
    private Optional<Xts> cipher = Optional.empty();
    private boolean keepsZeroBlocks;

    private Conversion(ChainReader source, Identity identity, Progress progress) throws DiskException {
        this.source = source;
        this.identity = identity;
        this.progress = progress;
        size = source.size();
        keyHash = source.keyHash();
    }

    /** Flattens a VHD and its ancestors into a new dynamic one. An encrypted chain stays so, and needs no key. */
    public static void flatten(Path leaf, Path target, Storage storage, Progress progress) throws DiskException {
        try (ChainReader source = ChainReader.ofVhd(leaf, storage)) {
            convert(source, Type.DYNAMIC, Identity.fresh(), target, storage, progress);
        }
    }

    public static void convert(
            ChainReader source, Type type, Identity identity, Path target, Storage storage, Progress progress)
            throws DiskException {
        new Conversion(source, identity, progress).create(type, target, storage);
    }

    /** Makes an image of the same type and with the same blocks, encrypted if there is a key. */
    public static void copy(ChainReader source, Optional<byte[]> key, Path target, Storage storage, Progress progress)
            throws DiskException {
        VhdFile vhd = source.top().orElseThrow();
        Conversion conversion = new Conversion(source, Identity.fresh(), progress);
        conversion.keepsZeroBlocks = true;
        if (key.isPresent()) {
            if (conversion.keyHash.isPresent() || vhd.footer().isFixed()) {
                throw new DiskException(
                        Errno.EINVAL,
                        vhd.path()
                                + (vhd.footer().isFixed()
                                        ? ": a fixed disk cannot be encrypted; convert it to a dynamic one first"
                                        : ": is encrypted already"));
            }
            conversion.cipher = Optional.of(new Xts(key.get()));
            conversion.keyHash = Optional.of(KeyHash.ofKey(key.get()).toBytes());
        }
        conversion.create(vhd.footer().isFixed() ? Type.FIXED : Type.DYNAMIC, target, storage);
    }

    private void create(Type type, Path target, Storage storage) throws DiskException {
        Path input = source.paths().getFirst();
        if (source.paths().stream().anyMatch(path -> FileStatus.isSameFile(path, target))) {
            throw new DiskException(
                    Errno.EINVAL, target + ": the output would overwrite the input or one of its ancestors");
        }
        if (type != Type.DYNAMIC && keyHash.isPresent()) {
            throw new DiskException(Errno.ENOKEY, input + ": is encrypted, and only a dynamic VHD can be");
        }
        if (type != Type.RAW && size > NewVhd.MAX_BYTES) {
            throw new DiskException(
                    Errno.EFBIG, input + ": has " + size + " bytes, and a VHD at most " + NewVhd.MAX_BYTES);
        }
        storage.create(target, file -> {
            switch (type) {
                case RAW -> writeRaw(file);
                case FIXED -> writeFixed(file);
                case DYNAMIC -> writeDynamic(file);
            }
        });
    }

    private void writeRaw(ImageFile file) throws DiskException {
        if (file.isBlockDevice() && file.size() < size) {
            throw new DiskException(
                    Errno.ENOSPC,
                    file.path() + ": the image needs " + size + " bytes, and the device has " + file.size());
        }
        start(file, size);
        writeFlat(file);
    }

    private void writeFixed(ImageFile file) throws DiskException {
        NewVhd.requireRoom(file, size);
        start(file, size + Footer.BYTES);
        writeFlat(file);
        finish(file, Footer.FIXED);
    }

    /** A volume is written in place, so the footers of its last image go first: a torn image must not open. */
    private static void start(ImageFile file, long length) throws DiskException {
        if (!file.isBlockDevice()) {
            file.truncateNow(length);
            return;
        }
        for (long position : new long[] {0, Footers.trailerPosition(file)}) {
            if (Footer.parse(Fields.read(file, position, Footer.BYTES)).isPresent()) {
                file.writeNow(position, new byte[Footer.BYTES]);
                file.syncNow();
            }
        }
    }

    private void finish(ImageFile file, int diskType) throws DiskException {
        file.syncNow();
        Footers.replace(file, Footer.create(diskType, size, identity.uniqueId(), identity.created()));
    }

    private void writeFlat(ImageFile file) throws DiskException {
        Sparsely.Eraser eraser = Sparsely.inNewFile(file);
        long written = 0;
        for (long offset = 0; offset < size; offset += STEP_BYTES) {
            int length = (int) Math.min(STEP_BYTES, size - offset);
            if (source.mayHoldData(offset, length)) {
                eraser.erase(written, offset - written);
                Sparsely.write(file, offset, source.read(offset, length).bytes, eraser);
                written = offset + length;
            }
            progress.reached(offset + length, size);
        }
        eraser.erase(written, size - written);
    }

    private void writeDynamic(ImageFile file) throws DiskException {
        MetadataDraft metadata = MetadataDraft.ofNewDynamic(size, keyHash);
        long endOfMetadata = MetadataDraft.FRONT + metadata.length();
        NewVhd.requireRoom(file, endOfMetadata);
        start(file, endOfMetadata + Footer.BYTES);
        long end = endOfMetadata;
        for (int block = 0; (long) block * STEP_BYTES < size; block++) {
            long offset = (long) block * STEP_BYTES;
            Optional<Stretch> content = blockAt(offset);
            if (content.isPresent()) {
                Slot slot = Slot.after(end, endOfMetadata, metadata.header()).requireAddressable(file);
                end = slot.end();
                NewVhd.requireRoom(file, end);
                if (!file.isBlockDevice()) {
                    file.truncateNow(end + Footer.BYTES);
                }
                slot.write(file, content.get(), Sparsely.inNewFile(file));
                metadata.place(block, slot.bitmap());
                if (content.get().present.cardinality() == STEP_BYTES / Image.SECTOR_BYTES) {
                    metadata.markFull(block);
                }
            }
            progress.reached(offset, size);
        }
        file.writeNow(MetadataDraft.FRONT, metadata.bytesAt(MetadataDraft.FRONT, size));
        finish(file, Footer.DYNAMIC);
    }

    /** Returns nothing for a block that can be left out. In an encrypted image, only absent sectors read as zeros. */
    private Optional<Stretch> blockAt(long offset) throws DiskException {
        int length = (int) Math.min(STEP_BYTES, size - offset);
        if (!source.mayHoldData(offset, length)) {
            return Optional.empty();
        }
        Stretch content = source.read(offset, length);
        if (keyHash.isPresent()) {
            if (cipher.isPresent()) {
                Xts xts = cipher.get();
                MemorySegment data = MemorySegment.ofArray(content.bytes);
                Stretch.forEachRun(
                        content.present,
                        (start, bytes) ->
                                xts.encrypt((offset + start) / Image.SECTOR_BYTES, data.asSlice(start, bytes)));
            }
            return Optional.of(content).filter(_ -> !content.present.isEmpty());
        }
        content.present.set(0, content.sectors());
        return Optional.of(content).filter(_ -> keepsZeroBlocks || !content.isZero());
    }
}
