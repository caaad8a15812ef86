package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.util.Pool;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** An image and its ancestors, leaf first. Requests enter at the leaf, already aligned and in range. */
final class Chain {
    static final int MAX_DEPTH = 512;

    /** Receives the answer to an extent query. */
    interface ExtentListener {
        long UNKNOWN_PLACE = -1;
        long NOT_HELD = -2;

        /** Comes first, with the layer that has answered and the position in its file, or one of the constants. */
        default void extentPlaced(int depth, long position) {}

        void extentFound(int errno, int length, Content content);
    }

    /** How a range is read. */
    enum Content {
        DATA,
        ZEROS,
        /** No layer of this chain has it, so it is zeros unless the chain is only part of another. */
        ABSENT
    }

    private final List<Layer> layers = new ArrayList<>();
    private final Pool<ChainRequest> requests = new Pool<>(() -> new ChainRequest(this));

    private Chain() {}

    static Chain open(ImageName typed, Access access, Environment environment) throws DiskException {
        Chain chain = new Chain();
        try {
            chain.openLayers(environment.drivers().absolute(typed), access, environment);
            return chain;
        } catch (DiskException | RuntimeException e) {
            try {
                chain.close();
            } catch (DiskException whileClosing) {
                e.addSuppressed(whileClosing);
            }
            throw e;
        }
    }

    private void openLayers(ImageName name, Access access, Environment environment) throws DiskException {
        layers.add(Layer.openLeaf(name, access, environment));
        for (Optional<ImageName> next = image(0).parent();
                next.isPresent();
                next = layers.getLast().image().parent()) {
            if (depth() == MAX_DEPTH) {
                throw tooDeep(name);
            }
            try {
                layers.add(layers.getLast().openParent(next.get()));
            } catch (DiskException e) {
                throw DiskException.of(e, "in the chain of " + name.location());
            }
        }
    }

    static DiskException tooDeep(ImageName leaf) {
        return new DiskException(Errno.ELOOP, leaf.location() + ": the chain is deeper than the limit of " + MAX_DEPTH);
    }

    /** Puts a child on top of the frozen leaf. The ancestors stay open, so the depth costs nothing. */
    void push(Layer child) {
        layers.getFirst().retire();
        layers.addFirst(child);
    }

    /** Returns some of the layers as a chain that borrows them, and is not to be closed. */
    Chain part(int first, int end) {
        Chain part = new Chain();
        part.layers.addAll(layers.subList(first, end));
        return part;
    }

    /** Closes layers that nothing depends on any more. */
    void remove(int first, int end) {
        Chain removed = part(first, end);
        layers.subList(first, end).clear();
        try {
            removed.close();
        } catch (DiskException e) {
            Log.warn(e.getMessage());
        }
    }

    void requireNamesIntact() throws DiskException {
        for (Layer layer : layers) {
            layer.requireNameIntact();
        }
    }

    Layer layer(int depth) {
        return layers.get(depth);
    }

    ImageName name() {
        return layers.getFirst().name();
    }

    long size() {
        return image(0).size();
    }

    int depth() {
        return layers.size();
    }

    Image image(int depth) {
        return layers.get(depth).image();
    }

    LayerActivity activity(int depth) {
        return layers.get(depth).activity();
    }

    List<LayerActivity> activities() {
        return layers.stream().map(Layer::activity).toList();
    }

    /** Returns those of the open files, leaf first. */
    List<String> identities() {
        return layers.stream().flatMap(Layer::identities).toList();
    }

    Pool<ChainRequest> requests() {
        return requests;
    }

    /** Returns true if a sync has failed in a layer from {@code first} on that is being written, so that it may read wrongly. */
    boolean mayHaveLostChanges(int first) {
        for (int depth = first; depth < depth(); depth++) {
            Layer layer = layer(depth);
            if (layer.access() == Access.WRITE
                    && !layer.files().isEmpty()
                    && layer.files().getFirst() instanceof AlignedFile file
                    && file.hasFailedSync()) {
                return true;
            }
        }
        return false;
    }

    boolean isVolatile() {
        return layers.stream().map(Layer::image).anyMatch(Image::isVolatile);
    }

    private ChainRequest enter() {
        activity(0).pending().add(1);
        return requests.take();
    }

    void read(long address, int length, long offset, Completion done) {
        image(0).read(enter().begin(Request.Kind.READ, offset, length, address, done));
    }

    void write(long address, int length, long offset, Completion done) {
        image(0).write(enter().begin(Request.Kind.WRITE, offset, length, address, done));
    }

    void flush(Completion done) {
        image(0).flush(enter().begin(Request.Kind.FLUSH, 0, 0, 0, done));
    }

    void discard(long offset, int length, Completion done) {
        image(0).discard(enter().begin(Request.Kind.DISCARD, offset, length, 0, done));
    }

    void writeZeroes(long offset, int length, boolean mayDeallocate, Completion done) {
        ChainRequest request = enter().begin(Request.Kind.WRITE_ZEROES, offset, length, 0, done);
        image(0).writeZeroes(request.deallocating(mayDeallocate));
    }

    void extent(long offset, int length, ExtentListener listener) {
        image(0).extent(enter().beginExtent(offset, length, listener));
    }

    /** Closes every layer, and reports the first that failed. */
    void close() throws DiskException {
        DiskException first = null;
        for (Layer layer : layers) {
            try {
                layer.close();
            } catch (DiskException e) {
                first = first == null ? e : first;
            }
        }

        if (first != null) {
            throw first;
        }
    }
}
