package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * Reads a raw image, or a VHD through its ancestors, with blocking calls. An encrypted chain gives its ciphertext. What it reads
 * is written somewhere, so it refuses a chain that is not whole and sound; {@code inspect.ChainContent} reads what it can.
 */
public final class ChainReader implements AutoCloseable {
    private final List<ImageFile> files = new ArrayList<>();
    private final List<Layer> layers = new ArrayList<>();

    /** @param end where this layer stops showing, because it or one above it ends */
    private record Layer(ImageFile file, long end, Optional<VhdFile> vhd, Optional<Blocks> blocks) {}

    private ChainReader() {}

    /** A ragged end is padded to a whole sector. */
    public static ChainReader ofRaw(Path image, Storage storage) throws DiskException {
        return open(image, true, storage, Access.READ);
    }

    public static ChainReader ofVhd(Path image, Storage storage) throws DiskException {
        return open(image, false, storage, Access.READ);
    }

    /** Reads what shows through an image where it holds nothing. */
    static ChainReader beneath(VhdFile image, Storage storage, Access access) throws DiskException {
        if (!image.footer().isDifferencing()) {
            return new ChainReader();
        }
        Parents parents = new Parents(image, storage);
        return open(parents.verified(), parents.isRaw(), storage, access);
    }

    private static ChainReader open(Path top, boolean raw, Storage storage, Access access) throws DiskException {
        ChainReader reader = new ChainReader();
        try {
            reader.addLayers(top, raw, storage, access);
            return reader;
        } catch (DiskException e) {
            reader.close();
            throw e;
        }
    }

    private void addLayers(Path top, boolean topIsRaw, Storage storage, Access access) throws DiskException {
        Set<Path> seen = new HashSet<>();
        Path path = top;
        boolean raw = topIsRaw;
        long end = Long.MAX_VALUE;
        while (seen.add(storage.locate(path).orElse(path))) {
            ImageFile file = storage.open(path, access);
            files.add(file);
            if (raw) {
                layers.add(new Layer(
                        file, Math.min(end, Fields.wholeSectors(file.size())), Optional.empty(), Optional.empty()));
                return;
            }
            VhdFile vhd = VhdFile.read(file);
            vhd.requireSound(Access.READ);
            end = Math.min(end, vhd.footer().currentSize());
            layers.add(new Layer(file, end, Optional.of(vhd), vhd.layout().map(_ -> new Blocks(vhd))));
            if (!vhd.footer().isDifferencing()) {
                return;
            }
            Parents parents = new Parents(vhd, storage);
            path = parents.verified();
            raw = parents.isRaw();
        }
        throw Parents.loopAt(path);
    }

    public long size() {
        return layers.isEmpty() ? 0 : layers.getFirst().end();
    }

    /** Returns nothing for a raw image. */
    public Optional<VhdFile> top() {
        return layers.stream().findFirst().flatMap(Layer::vhd);
    }

    /** Returns the files, from the top down. */
    List<Path> paths() {
        return files.stream().map(ImageFile::path).toList();
    }

    /** Returns the key hash that all layers share. */
    Optional<byte[]> keyHash() throws DiskException {
        Optional<byte[]> first = top().flatMap(VhdFile::keyHash);
        for (Layer layer : layers) {
            if (!Arrays.equals(
                    first.orElse(null), layer.vhd().flatMap(VhdFile::keyHash).orElse(null))) {
                throw new DiskException(
                        Errno.ENOKEY,
                        layer.file().path() + ": is not encrypted as its descendant " + paths().getFirst() + " is");
            }
        }
        return first;
    }

    /** Returns false if the range is sure to be zeros that no layer has a block for. It reads no data. */
    boolean mayHoldData(long offset, int length) {
        for (Layer layer : layers) {
            long end = Math.min(offset + length, layer.end());
            if (offset < end && mayHoldData(layer, offset, end)) {
                return true;
            }
        }
        return false;
    }

    private static boolean mayHoldData(Layer layer, long offset, long end) {
        if (layer.blocks().isEmpty()) {
            return layer.file().nextDataNow(offset) < Math.min(end, layer.file().size());
        }
        Blocks blocks = layer.blocks().get();
        int blockBytes = blocks.header.blockBytes();
        return IntStream.range((int) (offset / blockBytes), (int) Math.ceilDiv(end, blockBytes))
                .anyMatch(blocks.table::isAllocated);
    }

    /** The range is whole sectors, and may reach past the end. */
    Stretch read(long offset, int length) throws DiskException {
        Stretch content = new Stretch(length);
        for (Layer layer : layers) {
            long end = Math.min(offset + length, layer.end());
            long at = offset;
            while (at < end && content.present.nextClearBit(0) < content.sectors()) {
                at += readPiece(layer, at, (int) (end - at), content, (int) (at - offset));
            }
        }
        return content;
    }

    /** Fills in what the layers above lacked, up to the end of a block. Returns how far that was. */
    private static int readPiece(Layer layer, long offset, int limit, Stretch content, int into) throws DiskException {
        int length = limit;
        long position = offset;
        BitSet wanted = new BitSet();
        if (layer.blocks().isPresent()) {
            Blocks blocks = layer.blocks().get();
            int block = (int) (offset / blocks.header.blockBytes());
            int within = (int) (offset - blocks.guestOffset(block));
            length = Math.min(limit, blocks.header.blockBytes() - within);
            position = blocks.dataPosition(block) + within;
            wanted = blocks.present(block).get(within / Image.SECTOR_BYTES, (within + length) / Image.SECTOR_BYTES);
        } else {
            wanted.set(0, length / Image.SECTOR_BYTES);
        }
        wanted.andNot(content.present.get(into / Image.SECTOR_BYTES, content.sectors()));
        Blocks.readInto(content, into, wanted, layer.file(), position);
        Stretch.forEachRun(
                wanted,
                (start, bytes) -> content.present.set(
                        (into + start) / Image.SECTOR_BYTES, (into + start + bytes) / Image.SECTOR_BYTES));
        return length;
    }

    @Override
    public void close() {
        files.forEach(ImageFile::close);
    }
}
