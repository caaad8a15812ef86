package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.util.Pool;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** An image and its ancestors, leaf first. Requests enter at the leaf, already aligned and in range. */
final class Chain {
    static final int MAX_DEPTH = 512;

    /** Receives the answer to an extent query. */
    interface ExtentListener {
        void extentFound(int errno, int length, boolean zeros);
    }

    private final ImageName name;
    private final List<Image> images = new ArrayList<>();
    private final List<Layer> layers = new ArrayList<>();
    private final Pool<ChainRequest> requests = new Pool<>(() -> new ChainRequest(this));

    private Chain(ImageName name) {
        this.name = name;
    }

    static Chain open(ImageName typed, Access access, Environment environment) throws DiskException {
        Chain chain = new Chain(environment.drivers().absolute(typed));
        try {
            chain.openLayers(access, environment);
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

    private void openLayers(Access access, Environment environment) throws DiskException {
        Set<Path> files = new HashSet<>();
        Optional<ImageName> next = openLayer(name, new Layer(environment, access, files), environment);
        while (next.isPresent()) {
            if (images.size() == MAX_DEPTH) {
                throw new DiskException(
                        Errno.ELOOP, name.location() + ": the chain is deeper than the limit of " + MAX_DEPTH);
            }
            try {
                next = openLayer(next.get(), new Layer(environment, Access.READ, files), environment);
            } catch (DiskException e) {
                throw DiskException.of(e, "in the chain of " + name.location());
            }
        }
    }

    private Optional<ImageName> openLayer(ImageName layerName, Layer layer, Environment environment)
            throws DiskException {
        layers.add(layer);
        Image image = environment.drivers().find(layerName).open(layerName.location(), layer);
        images.add(image);
        if (image.size() < 0 || image.size() % Image.SECTOR_BYTES != 0) {
            throw new DiskException(
                    Errno.EINVAL,
                    layerName + ": a size of " + image.size() + " bytes is not a whole number of sectors");
        }
        return image.parent();
    }

    ImageName name() {
        return name;
    }

    long size() {
        return images.getFirst().size();
    }

    int depth() {
        return images.size();
    }

    Image image(int depth) {
        return images.get(depth);
    }

    Pool<ChainRequest> requests() {
        return requests;
    }

    boolean isVolatile() {
        return images.stream().anyMatch(Image::isVolatile);
    }

    void read(long address, int length, long offset, Completion done) {
        images.getFirst().read(requests.take().begin(Request.Kind.READ, offset, length, address, done));
    }

    void write(long address, int length, long offset, Completion done) {
        images.getFirst().write(requests.take().begin(Request.Kind.WRITE, offset, length, address, done));
    }

    void flush(Completion done) {
        images.getFirst().flush(requests.take().begin(Request.Kind.FLUSH, 0, 0, 0, done));
    }

    void discard(long offset, int length, Completion done) {
        images.getFirst().discard(requests.take().begin(Request.Kind.DISCARD, offset, length, 0, done));
    }

    void writeZeroes(long offset, int length, boolean mayDeallocate, Completion done) {
        ChainRequest request = requests.take().begin(Request.Kind.WRITE_ZEROES, offset, length, 0, done);
        images.getFirst().writeZeroes(request.deallocating(mayDeallocate));
    }

    void extent(long offset, int length, ExtentListener listener) {
        images.getFirst().extent(requests.take().beginExtent(offset, length, listener));
    }

    /** Closes every layer, and reports the first that failed. */
    void close() throws DiskException {
        DiskException first = null;
        for (Image image : images) {
            try {
                image.close();
            } catch (DiskException e) {
                first = first == null ? e : first;
            }
        }
        layers.forEach(Layer::release);
        if (first != null) {
            throw first;
        }
    }
}
